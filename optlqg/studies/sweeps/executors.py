"""Where trials run: in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

import loky

from optlqg.errors import InputError

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


class KilledWorker(Exception):  # Dask's name for the same event
    """A task has killed its worker more than once."""


class LocalProcesses(Executor):
    """Worker processes that fail one at a time: a death costs only that worker's task, which gets a second try."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._pools: dict[int, Executor] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, whatever is running."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            pool.shutdown(kill_workers=True)  # type: ignore[call-arg]

    def _call(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        me = threading.get_ident()
        for _ in range(2):
            try:
                with self._lock:
                    if self._closed:
                        raise CancelledError
                    if me not in self._pools:
                        self._pools[me] = _one_process()
                    future = self._pools[me].submit(fn, *args, **kwargs)
                return future.result()
            except loky.process_executor.TerminatedWorkerError:
                del self._pools[me]
            except BrokenExecutor:
                del self._pools[me]
                raise
        raise KilledWorker


def _one_process() -> Executor:
    pool = loky.ProcessPoolExecutor(1, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD)
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # Started any later, it would undo the next line.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # The worker inherits this: Ctrl-C is the parent's.
    return pool


def _end_with(parent: int) -> None:
    """Have this worker exit when its parent has been killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def dask_cluster(scheduler: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install optlqg's extra dask, or pip install distributed") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
