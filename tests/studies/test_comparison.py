import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import optlqg as lq
from optlqg.model import Conditioning, IdentifiedModel
from optlqg.optimism import SOLVERS
from optlqg.reports.solvers import solvers_figure
from optlqg.studies.solvers import Case, Interrupted, compare_solvers, solver_suite

SCALAR, COST = lq.reference_problem("scalar")
BALL = lq.ConfidenceSet(SCALAR, 0.1, 0.0, 0.0)
MINE = """import ctypes, os, pathlib, time

def hangs(problem):
    pathlib.Path("pid").write_text(str(os.getpid()))
    time.sleep(1000)

def crashes(problem):
    ctypes.string_at(0)

def exits(problem):
    os._exit(3)

def good(problem):
    print("chatter")
    return problem.vertex(problem.value_and_gradient(problem.start)[1])
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    lq.save("ball.json", BALL)


def lazy(problem):
    return problem.start


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_hanging_a_crashing_and_a_good_solver_give_three_rows(folder, cli):
    solvers = [f"--solver=mine.py:{name}" for name in ("hangs", "crashes", "good")]
    hangs, crashes, good = cli("solvers", "--set", "ball.json", *solvers, "--time-limit", 2, "--json").json["trials"]
    assert [row["status"] for row in (hangs, crashes, good)] == ["timed_out", "crashed", "solved"]
    assert hangs["message"] == "it was stopped at the time limit of 2 s (at mine.py:5)"
    assert crashes["message"] == "its process died of SIGSEGV (at mine.py:8)"
    assert good["J"] == pytest.approx(lq.solve_lqg(SCALAR.replace(A=0.6), COST).J)
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


@pytest.mark.slow
def test_a_file_that_hangs_or_dies_on_import_costs_only_its_own_rows(folder, monkeypatch):
    monkeypatch.setattr("optlqg.studies.solvers.bench._IMPORTING", 2.0)
    Path("slow.py").write_text("import time\ntime.sleep(1000)\n")
    Path("fatal.py").write_text("import os\nos._exit(3)\n")
    cases = [Case(name, BALL, COST) for name in ("one", "two")]
    trials = compare_solvers(["slow.py:f", "fatal.py:f", "mine.py:good"], cases, certify=False, time_limit=2)
    assert [trial.status for trial in trials] == ["timed_out", "crashed", "solved"] * 2
    assert trials[3].message == "while it was being imported, it was stopped at the time limit of 2 s (at slow.py:2)"


@pytest.mark.slow
def test_a_named_solver_runs_apart_without_a_time_limit(folder):
    fatal, ours = compare_solvers(["mine.py:exits", "gradient"], [Case("one", BALL, COST)], certify=False)
    assert (fatal.status, fatal.message, ours.status) == ("crashed", "its process died with the exit code 3", "solved")


@pytest.mark.slow
def test_a_solver_that_cannot_be_sent_is_told_what_to_do():
    lock = threading.Lock()
    [trial] = compare_solvers({"local": lambda problem: lock}, [Case("one", BALL, COST)], time_limit=5)
    assert (trial.status, "cannot be pickled" in trial.message) == ("error", True)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_finished_rows_and_names_the_solver(folder):
    program = "import signal as s, optlqg.cli; s.signal(s.SIGINT, s.default_int_handler); optlqg.cli.main()"
    arguments = "solvers", "--set=ball.json", "--solver=mine.py:good", "--solver=mine.py:hangs", "--json", "-otable.csv"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, *arguments], **pipes, start_new_session=True) as process:
        deadline = time.monotonic() + 120
        while not Path("pid").exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, err.splitlines()[-1], "Traceback" in err) == (130, "interrupted", False)
    assert json.loads(out)["interrupted"] == "mine.py:hangs on ball"
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [(row["solver"], row["status"]) for row in rows] == [("mine.py:good", "solved")]


@pytest.mark.slow
def test_the_interruption_holds_the_trials_of_earlier_cases():
    def stops(problem):
        if problem.ball.beta_A < 0.1:
            raise KeyboardInterrupt
        return problem.start

    with pytest.raises(Interrupted, match="stops on narrow") as stop:
        compare_solvers([lazy, stops], [Case("wide", BALL, COST), Case("narrow", BALL.scaled(0.5), COST)])
    kept = [(trial.case, trial.gap is None) for trial in stop.value.trials]
    assert kept == [("wide", False), ("wide", False), ("narrow", True)]


def test_an_exceptions_row_has_the_users_line_and_not_the_librarys():
    def singular(problem):
        return np.linalg.inv(np.zeros((2, 2)))

    [trial] = compare_solvers([singular], [Case("one", BALL, COST)])
    line = singular.__code__.co_firstlineno + 1
    assert trial.message == f"LinAlgError: Singular matrix (at test_comparison.py:{line})"
    assert "No slice" in solvers_figure([trial], Case("one", BALL, COST)).axes[2].get_title()


def test_gap_and_excess_have_one_denominator():
    poor, best = compare_solvers([lazy, "gradient"], [Case("one", BALL, COST)])
    assert poor.excess == pytest.approx(poor.J / best.J - 1)
    assert poor.gap == pytest.approx(poor.excess + best.gap)


def test_a_stored_model_is_searched_with_the_cost_in_its_logs_units(folder, cli):
    conditioning = Conditioning([0.0], [0.0], u_scale=[2.0], y_scale=[50.0])
    model = IdentifiedModel(conditioning.physical_plant(SCALAR), conditioning, BALL, ("u",), ("y",), "given")
    lq.save("model.json", model)
    [row] = cli("solvers", "--set", "model.json", "--Q", 3, "--solver", "gradient", "--json").json["trials"]
    expected = lq.solve_lqg(model.plant.replace(A=0.6), lq.Cost(3, 1)).J
    assert (row["case"], row["true_cost"], row["J"]) == ("model", None, pytest.approx(expected))


def test_sets_come_from_a_python_file(folder, cli):
    Path("sets.py").write_text("import optlqg\nballs = [optlqg.load('ball.json').scaled(k) for k in (0, 1)]")
    rows = cli("solvers", "--set", "sets.py:balls", "--solver", "gradient", "--json").json["trials"]
    expected = [pytest.approx(lq.solve_lqg(SCALAR.replace(A=A), COST).J) for A in (0.7, 0.6)]
    assert [(row["case"], row["J"]) for row in rows] == list(zip(["balls-0", "balls-1"], expected, strict=True))


def test_sets_are_identified_from_a_rig(data_dir, cli, monkeypatch):
    monkeypatch.setenv("OPTLQG_DATA", str(data_dir))
    rows = cli("solvers", "--suite", "rigs", "--case", "likelihood-laub", "--solver", "scp", "--json").json["trials"]
    J_star = next(rig["J_star"] for rig in json.loads((data_dir / "rigs.json").read_text()) if "laub" in rig["name"])
    assert [row["J"] < J_star < row["true_cost"] < 1.1 * J_star for row in rows] == [True]


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("--set absent.json", 2, "cannot read absent.json"),
        ("--set mine.py:good", 2, "holds a function"),
        ("--set ball.json --set ball.json", 2, "two cases are named 'ball'"),
        ("--set ball.json --Q 1,2", 2, "the case ball: Q must have shape (1, 1)"),
        ("--set ball.json -o ball.json", 2, "would overwrite"),
        ("--set empty.json", 1, "the case empty: the set is empty"),
        ("--set ball.json --time-limit 0", 2, "time_limit must be"),
        ("--set ball.json --time-limit nan", 2, "time_limit must be"),
        ("--Q 2", 2, "are for --set"),
        ("--suite rigs", 2, "set OPTLQG_DATA"),
    ],
)
def test_bad_input_is_named(line, code, message, folder, cli, monkeypatch):
    monkeypatch.delenv("OPTLQG_DATA", raising=False)
    lq.save("empty.json", lq.ConfidenceSet(SCALAR.replace(A=2, B=0), 0, 0, 0))
    finished = cli("solvers", *line.split())
    assert (finished.code, message in finished.err) == (code, True), finished.err


@pytest.fixture(scope="module")
def suite():
    return solver_suite()


@pytest.mark.slow
def test_descent_from_the_centre_misses_the_hard_cases(suite):
    hard = [case for case in suite if "hard" in case.name]
    trials = compare_solvers(["gradient", "multistart"], hard, budget=100, certify=False)
    assert [trial.excess > 0.1 for trial in trials] == [True, False] * 3


@pytest.mark.slow
def test_all_solvers_agree_on_the_suites_likelihood_set(suite):
    [case] = [case for case in suite if case.name.startswith("likelihood")]
    trials = compare_solvers(SOLVERS, [case], budget=200)
    assert [(trial.status, trial.excess < 1e-3, trial.gap) for trial in trials] == [("solved", True, None)] * 6
    bound = lq.optimistic_lower_bound(case.ball, case.cost)
    assert (bound.method, "differ in their noise" in bound.note, 0 < bound.value < trials[0].J) == ("floor", True, True)


def test_a_stochastic_solver_is_repeated_with_intervals():
    def gambles(problem):
        return problem.vertex(np.ones(3) * problem.rng.choice([-1, 1]))

    case = Case("coin", lq.ConfidenceSet(SCALAR, 0.1, 0, 0), lq.Cost(1, 1))
    trials = compare_solvers([gambles], [case], seed=3, repeats=12, certify=False)
    wins = sum(np.random.default_rng(seed).choice([-1, 1]) == 1 for seed in range(3, 15))
    [row], excesses = trials.summary(), [trial.excess for trial in trials]
    assert ([trial.seed for trial in trials], row.near) == (list(range(3, 15)), wins)
    assert (row.near_low, row.near_high) == pytest.approx(scipy.stats.binomtest(wins, 12).proportion_ci())
    assert (row.excess_low, row.excess_high) == pytest.approx(
        scipy.stats.ttest_1samp(excesses, 0).confidence_interval()
    )
    assert f"on {wins} of 12 runs on 1 case" in repr(trials)
