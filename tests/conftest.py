import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from optlqg.cli import main

settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test names: a file's header can hold the time, and all workers must find the same names."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_finish():
    """All that has been imported stays, so the garbage collector need not go through it again and again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices are small, and test processes run side by side."""
    import scipy.linalg  # noqa: F401  (the limit reaches only libraries that are loaded)
    import slycot  # noqa: F401

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The folder of outside test data, which is not part of the project."""
    folder = Path(os.environ.get("OPTLQG_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("outside test data not found: set OPTLQG_DATA")
    return folder.resolve()


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: ``cli("run", "--json").json``."""

    def invoke(*args):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return invoke
