import numpy as np
import pytest

from optlqg import explore, read_record, reference_problem


def test_the_log_is_the_record_that_explore_gives(cli, tmp_path):
    path = tmp_path / "log.csv"
    assert cli("simulate", "oscillator", "-T", 3000, "-o", path).code == 0
    assert path.read_text().splitlines()[0] == "t,u1,y1"
    assert read_record(path) == explore(reference_problem("oscillator")[0], 3000, seed=0)


def test_an_input_for_a_rig_has_the_step_and_spread_asked_for(cli, tmp_path):
    path = tmp_path / "u.csv"
    assert cli("simulate", "--input-only", 2, "--sigma-u", 3, "--dt", 0.1, "-o", path).code == 0
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert np.allclose(np.diff(table[:, 0]), 0.1)
    assert table[:, 1:].std(axis=0) == pytest.approx([3, 3], rel=0.05)
