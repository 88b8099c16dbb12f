import json

import numpy as np
import pytest
import scipy.io

from optlqg import InputError, Plant, read_problem
from optlqg.files.problem import read_matrices

ENTRIES = {"A": -0.5, "B": 1.0, "C": 1.0}
WRITERS = {
    "p.json": lambda path, entries: path.write_text(json.dumps(entries)),
    "p.mat": scipy.io.savemat,
    "p.npz": lambda path, entries: np.savez(path, **entries),
}


@pytest.fixture(params=WRITERS)
def problem(request, tmp_path):
    def write(**extra):
        WRITERS[request.param](tmp_path / request.param, ENTRIES | extra)
        return tmp_path / request.param

    return write


@pytest.mark.parametrize(("key", "value"), [("Qn", 9.0), ("r", 5.0), ("q", "5")])
def test_a_misspelt_key_is_never_dropped(problem, key, value):
    with pytest.raises(InputError, match=rf"\b{key}\b"):
        read_problem(problem(**{key: value}))


def test_descriptions_are_harmless(problem):
    assert read_problem(problem(name="rig", author="lab", stable=True))[0] == Plant(**ENTRIES)


def test_matlabs_ts_is_the_sampling_time(problem):
    assert read_problem(problem(Ts=0.1))[0].dt == 0.1
    assert read_problem(problem(Ts=0.0), dt=0.1)[0].A[0, 0] == pytest.approx(np.exp(-0.05))


def test_each_riccati_benchmark_reads_alone(data_dir, tmp_path):
    for entry in json.loads((data_dir / "darex.json").read_text()):
        (tmp_path / "p.json").write_text(json.dumps(entry))
        expected = {name: value for name, value in entry.items() if isinstance(value, list)}
        assert {name: value.tolist() for name, value in read_matrices(tmp_path / "p.json").items()} == expected
