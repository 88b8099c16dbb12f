"""What the experiment scripts share. Importing it limits BLAS to one thread, for optlqg and its peers alike."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import scipy.linalg  # noqa: F401  (the limit reaches only libraries that are loaded)
import slycot  # noqa: F401
from threadpoolctl import threadpool_limits

from optlqg.model import REFERENCE_PLANTS, Plant, random_plant, reference_problem

Result = TypeVar("Result")

threadpool_limits(1)


def study_plants() -> dict[str, Plant]:
    """The three reference plants and two random ones."""
    reference = {name: reference_problem(name)[0] for name in REFERENCE_PLANTS}
    return reference | {"random 3x1x2": random_plant(3, 1, 2, seed=1), "random 4x2x2": random_plant(4, 2, 2, seed=2)}


def result_path(name: str) -> Path:
    """Where a script writes its table or figure."""
    folder = Path(__file__).parent / "results"
    folder.mkdir(exist_ok=True)
    return folder / name


def data_dir() -> Path:
    """The folder of outside data."""
    folder = Path(os.environ.get("OPTLQG_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        raise SystemExit("outside data not found: set OPTLQG_DATA")
    return folder


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The least processor time of ``repeats`` calls, in seconds, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result
