import csv
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from optlqg import AdaptiveLQG, ExpCommit, NoSolutionError, reference_problem
from optlqg.optimism import SCP
from optlqg.studies.sweeps import Sweep, load_sweep, run_sweep

pytestmark = pytest.mark.filterwarnings("ignore:the solver .* failed")

PLANTS = {"scalar": reference_problem("scalar")}
FIXTURES = Path(__file__).parent / "fixtures"
MINE = """import os, pathlib, time

def hangs(problem):
    while not pathlib.Path(__file__).with_name("released").exists():
        time.sleep(1000)
    return problem.start

def exits(problem):
    os._exit(3)
"""
STUDY = """
horizons = 1000
seeds = 1
plants.scalar = {}
[agents]
hangs = {kind = "expcommit", solver = "mine.py:hangs", radii = [0.001, 0, 0]}
exits = {kind = "expcommit", solver = "mine.py:exits", radii = [0.001, 0, 0]}
good = {kind = "expcommit", radii = "likelihood"}
"""


def here(agents, folder, T=300):
    with ThreadPoolExecutor(1) as executor:
        return run_sweep(Sweep(PLANTS, agents, T, 1), folder, executor=executor)


def raises(problem):
    problem.budget = 20
    raise RuntimeError("mine")


@pytest.mark.slow
def test_a_solver_that_always_raises_is_not_credited_with_the_grids_results(tmp_path):
    agents = {"commit": ExpCommit(1, solver=raises), "adaptive": AdaptiveLQG(1, rule="optimism", solver=raises)}
    result = here(agents, tmp_path)
    assert [(row.failed, row.solver_fallbacks, row.median) for row in result.summary()] == [(1, 1, float("inf"))] * 2
    commit, adaptive = result.trials
    assert (commit.fallbacks, adaptive.solver_fallbacks > 1) == (1, True)
    assert f"RuntimeError: mine (at test_solver_failures.py:{raises.__code__.co_firstlineno + 2})" in adaptive.cause
    assert load_sweep(tmp_path) == result


def test_one_failure_among_many_epochs_is_counted(tmp_path):
    calls = iter([raises])
    agent = partial(AdaptiveLQG, rule="optimism", solver=lambda problem: next(calls, lambda p: p.start)(problem))
    [trial] = here({"adaptive": agent}, tmp_path).trials
    assert (trial.status, trial.solver_fallbacks, "took over in 1 of" in trial.cause) == ("ok", 1, True)


def test_the_grid_behind_a_built_in_solver_is_counted_and_warned_of(tmp_path, monkeypatch, cli):
    def fails(self, problem):
        problem.budget = 20
        raise NoSolutionError("down")

    monkeypatch.setattr(SCP, "__call__", fails)
    assert here({"expcommit": ExpCommit}, tmp_path / "out").summary()[0].failed == 0
    (tmp_path / "s.toml").write_text("horizons = 300\nseeds = 1\nplants.scalar = {}\nagents.expcommit = {}")
    finished = cli("sweep", tmp_path / "s.toml", "-o", tmp_path / "out")
    assert "1 trial(s) of expcommit rest on the grid; in the first, the solver scp failed (down" in finished.err
    [row] = csv.DictReader((tmp_path / "out" / "trials.csv").read_text().splitlines())
    assert (row["fallbacks"], row["solver_fallbacks"]) == ("1", "1")


@pytest.mark.parametrize(("solver", "status"), [("mine", "failed"), ("scp", "ok")])
def test_a_trial_of_version_1_shows_the_fallback_that_its_cause_tells_of(solver, status, tmp_path):
    folder = shutil.copytree(FIXTURES / "sweep-1", tmp_path / "copy")
    stored = json.loads((path := folder / "trials" / "000000.json").read_text())
    path.write_text(json.dumps(stored | {"cause": f"the solver {solver} failed (RuntimeError: no)"}))
    trial = load_sweep(folder).trials[0]
    assert (trial.status, trial.solver_fallbacks, trial.regret) == (status, 1, stored["regret"])


def test_trials_of_version_2_open():
    seen = [
        (trial.status, trial.solver_fallbacks, trial.stopped_after) for trial in load_sweep(FIXTURES / "sweep-2").trials
    ]
    assert seen == [("failed", None, 5.0), ("failed", None, None), ("ok", 0, None)]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_hanging_a_crashing_and_a_good_solver_give_three_rows_and_more_time_gives_another_try(tmp_path, cli):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "s.toml").write_text(STUDY)
    command = "sweep", tmp_path / "s.toml", "--workers", 1, "--json", "--time-limit"
    report = cli(*command, 15).json
    assert [row["failed"] for row in report["summary"]] == [1, 1, 0]
    assert [row["cause"] for row in report["failures"]] == [
        "it was stopped at the time limit of 15 s (at mine.py:5)",
        "its process died with the exit code 3, each time that it was tried",
    ]
    (tmp_path / "released").touch()
    assert cli(*command, 15).json == report
    assert [row["failed"] for row in cli(*command, 60).json["summary"]] == [0, 1, 0]
