import csv
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from numpy.testing import assert_allclose

from optlqg import (
    AdaptiveLQG,
    CertaintyEquivalence,
    Cost,
    InputError,
    NoSolutionError,
    OracleLQG,
    Plant,
    reference_problem,
    run,
)
from optlqg.agents import Agent, Stretch
from optlqg.files.sweep import read_sweep
from optlqg.reports.sweep import write_sweep
from optlqg.simulation import StudentT
from optlqg.studies.sweeps import Scenario, Sweep, SweepResult, SweepTrial, load_sweep, run_sweep

SCALAR = reference_problem("scalar")
FIXTURE = Path(__file__).parent / "fixtures" / "sweep-1"

# Once the folder has a file "armed", the trials of seed 2 and on wait, after saying which process they are in.
GATED = """
import os, time
from pathlib import Path
from optlqg import AdaptiveLQG

HERE = Path(__file__).parent

class Gated(AdaptiveLQG):
    def policy(self, task):
        seed = task.rng.bit_generator.seed_seq.entropy
        with open(HERE / "started", "a") as log:
            print(seed, file=log)
        while seed >= 2 and (HERE / "armed").exists():
            (HERE / f"waiting-{os.getpid()}").touch()
            time.sleep(0.05)
        return super().policy(task)
"""
SPECIFICATION = """
horizons = [300]
seeds = 6
[plants.scalar]
[agents.gated]
kind = "gated.py:Gated"
growth = 3
"""


class Serial(ThreadPoolExecutor):
    def __init__(self):
        super().__init__(1)


def here(sweep, folder):
    with Serial() as executor:
        return run_sweep(sweep, folder, executor=executor)


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def waiting(folder, count):
    """The processes that are held in a trial, once there are that many and the first two trials are stored."""
    until(lambda: len(list(folder.glob("waiting-*"))) == count and len(list(folder.glob("out/trials/*.json"))) == 2)
    return [int(path.name.removeprefix("waiting-")) for path in folder.glob("waiting-*")]


def is_running(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def gated(tmp_path):
    """A sweep's file with its gate armed, and the table that it gives when nothing goes wrong."""
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "sweep.toml").write_text(SPECIFICATION)
    write_sweep(here(read_sweep(tmp_path / "sweep.toml"), tmp_path / "calm"), tmp_path / "calm")
    (tmp_path / "started").unlink()
    (tmp_path / "armed").touch()
    return tmp_path / "sweep.toml", (tmp_path / "calm" / "trials.csv").read_bytes()


@pytest.fixture
def launch():
    started = []

    def start(*args):
        # Tests that run in the background inherit a SIGINT that is ignored.
        program = "import signal as s, optlqg.cli; s.signal(s.SIGINT, s.default_int_handler); optlqg.cli.main()"
        command = [sys.executable, "-c", program, "sweep", *map(str, args)]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stderr.close()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_killed_sweep_resumes_to_the_same_table(how, gated, launch, cli, tmp_path):
    file, table = gated
    process = launch(file, "-o", tmp_path / "out", "--workers", 2)
    workers = waiting(tmp_path, 2)
    if how == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]
        assert (process.returncode, said.splitlines()[-1], "Traceback" in said) == (130, "interrupted", False)
    until(lambda: not any(map(is_running, workers)))
    assert load_sweep(tmp_path / "out").missing == 4
    (tmp_path / "armed").unlink()
    (tmp_path / "started").unlink()
    assert cli("sweep", file, "-o", tmp_path / "out", "--workers", 1).code == 0
    assert (tmp_path / "out" / "trials.csv").read_bytes() == table
    assert sorted((tmp_path / "started").read_text().split()) == ["2", "3", "4", "5"]


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(gated, launch, tmp_path):
    distributed = pytest.importorskip("distributed")
    file, table = gated
    options = {"n_workers": 0, "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen([*command, "--local-directory", tmp_path]) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            process = launch(file, "-o", tmp_path / "out", "--scheduler", cluster.scheduler_address)
            until(lambda: all((tmp_path / f"waiting-{worker.pid}").exists() for worker in workers))
            workers[0].kill()
            workers[0].wait()
            (tmp_path / "armed").unlink()
            said = process.communicate(timeout=120)[1]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert process.returncode == 0, said
    assert (tmp_path / "out" / "trials.csv").read_bytes() == table
    assert len((tmp_path / "started").read_text().split()) > 6


@pytest.mark.slow
def test_a_trial_that_kills_its_process_is_a_row_and_spares_the_others(tmp_path):
    agents = {"fatal": AdaptiveLQG(1, rule=lambda estimate, task: os._exit(1)), "oracle": OracleLQG}
    fatal, oracle = run_sweep(Sweep({"scalar": SCALAR}, agents, 100, 1), tmp_path, workers=1).trials
    assert (fatal.status, oracle.status) == ("failed", "ok")
    assert "process died" in fatal.cause


def test_rows_are_the_runs_that_they_name(tmp_path):
    heavy = Scenario(*reference_problem("oscillator"), order=1, noise=StudentT(5), seed_offset=10)
    sweep = Sweep({"heavy": heavy}, {"ce": partial(CertaintyEquivalence, T_exp=200), "oracle": OracleLQG}, [1e3], [4])
    result = here(sweep, tmp_path)
    for trial, agent in zip(result.trials, (CertaintyEquivalence(1, T_exp=200), OracleLQG(heavy.plant)), strict=True):
        direct = run(agent, heavy.plant, heavy.cost, 1000, seed=14, noise=StudentT(5))
        assert (trial.seed, trial.regret, trial.pseudo_regret) == (14, direct.regret, direct.pseudo_regret)
    assert load_sweep(tmp_path) == result
    assert_allclose(StudentT(8)(np.random.default_rng(0), (10**5, 2)).var(), 1, rtol=0.02)


@dataclass(frozen=True)
class Idle(Agent):
    order: int
    broken: bool = False

    def policy(self, task):
        yield Stretch(controller=task.open_loop, dither=1 / 0 if self.broken else 0)


@pytest.mark.slow
def test_failed_and_diverged_trials_are_rows_that_count(tmp_path):
    plants = {"=stable": SCALAR, "unstable": (Plant(2, 1, 1), Cost(1, 1))}
    result = here(Sweep(plants, {"idle": Idle, "broken": partial(Idle, broken=True)}, [1e3, 1e4], 2), tmp_path)
    write_sweep(result, tmp_path)
    counts = [(row.failed, row.diverged, row.mean == math.inf) for row in result.summary()[::2]]
    assert counts == [(0, 0, False), (2, 0, True), (0, 2, True), (2, 0, True)]
    assert [(row.exponent and round(row.exponent), row.seeds_left_out) for row in result.exponents()[:2]] == [
        (1, 0),
        (None, 2),
    ]
    with open(tmp_path / "trials.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert (rows[0]["plant"], rows[0]["numpy_version"]) == ("'=stable", np.__version__)
    assert rows[4]["cause"].startswith("ZeroDivisionError: division by zero (at test_sweeps.py:")
    assert rows[8]["cause"].startswith("the loop diverged by step")
    assert load_sweep(tmp_path) == result


def test_a_fault_of_the_executor_is_no_row(tmp_path):
    class Lossy(Serial):
        def submit(self, work, job):
            if job.seed != 1:
                return super().submit(work, job)
            future = Future()
            future.set_exception(OSError("connection lost"))
            return future

    sweep = Sweep({"scalar": SCALAR}, {"idle": Idle}, 100, 3)
    with Lossy() as executor, pytest.raises(NoSolutionError, match=r"lost 1 trial.*seed 1: OSError"):
        run_sweep(sweep, tmp_path, executor=executor)
    assert load_sweep(tmp_path).missing == 1
    assert {trial.status for trial in here(sweep, tmp_path).trials} == {"ok"}


def synthetic(rng, seeds):
    """Trials whose mean pseudo-regret is proportional to √T."""
    trial = SweepTrial("p", "a", 1, 0, "ok", "", {}, regret=0.0, J_star=1.0, times=(1,))
    values = [(T, seed, math.sqrt(T) * rng.gamma(8)) for T in (10, 100, 1000) for seed in range(seeds)]
    return [replace(trial, T=T, seed=seed, pseudo_regret=x, pseudo_regret_curve=(x,)) for T, seed, x in values]


def test_the_interval_covers_the_true_exponent_as_often_as_it_says():
    rng = np.random.default_rng(0)
    fitted = [SweepResult(synthetic(rng, 6)).exponents()[0] for _ in range(400)]
    assert 0.92 < np.mean([row.low < 0.5 < row.high for row in fitted]) < 0.98


def test_bands_are_numpys_quantiles_until_they_meet_a_failure():
    trials = synthetic(np.random.default_rng(0), 8)[:8]
    band = SweepResult(trials).bands()[0]
    expected = np.quantile([trial.pseudo_regret for trial in trials], [0.1, 0.5, 0.9])
    assert_allclose(np.r_[band.low, band.median, band.high], expected)
    band = SweepResult([*trials, SweepTrial("p", "a", 10, 8, "failed", "", {})]).bands()[0]
    assert band.median[0] < band.high[0] == math.inf


def with_gain(gain):
    return AdaptiveLQG(1, rule=lambda estimate, task: estimate.model.replace(B=gain))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"plants": {"p": (SCALAR[0], Cost(1, 1 + 1e-12))}}, "the plant 'p'"),
        ({"plants": {"p": Scenario(*SCALAR, noise=StudentT(5))}}, "the plant 'p'"),
        ({"agents": {"a": with_gain(2.0)}}, "the agent 'a'"),
        ({"agents": {"a": replace(with_gain(1.0), growth=2)}}, "the agent 'a'"),
        ({"agents": {"b": with_gain(1.0)}}, "the list of agents"),
        ({"horizons": 11}, "the list of horizons"),
        ({"seeds": 2}, "the list of seeds"),
    ],
)
def test_a_changed_specification_is_refused(change, named, tmp_path):
    given = {"plants": {"p": SCALAR}, "agents": {"a": with_gain(1.0)}, "horizons": 10, "seeds": 1}
    first = here(Sweep(**given), tmp_path)
    with pytest.raises(InputError, match=f"{named} has changed"):
        here(Sweep(**given | change), tmp_path)
    assert here(Sweep(**given | {"agents": {"a": with_gain(1.0)}}), tmp_path) == first


def test_a_sweep_may_move_but_its_code_may_not_change(tmp_path):
    (old := tmp_path / "old").mkdir()
    (old / "mine.py").write_text("def rule(estimate, task):\n    return estimate.model\n")
    (old / "s.toml").write_text('horizons = 60\nseeds = 1\nplants.scalar = {}\nagents.adaptive.rule = "mine.py:rule"')
    first = here(read_sweep(old / "s.toml"), old / "out")
    new = old.rename(tmp_path / "new")
    assert here(read_sweep(new / "s.toml"), new / "out") == first
    assert first.trials[0].status == "ok"
    (new / "mine.py").write_text("def rule(estimate, task):\n    return estimate.sample(task.rng)\n")
    with pytest.raises(InputError, match="the agent 'adaptive' has changed"):
        here(read_sweep(new / "s.toml"), new / "out")


def test_a_folder_in_use_or_with_other_files_is_refused(tmp_path):
    sweep = Sweep({"scalar": SCALAR}, {"idle": Idle}, 10, 1)
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another sweep is running"):
        here(sweep, tmp_path)
    (tmp_path / "trials.csv").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        here(sweep, tmp_path)


def test_the_stored_formats_1_open_and_resume(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "copy")
    stored = load_sweep(folder)
    assert ([trial.status for trial in stored.trials], stored.missing) == (["ok", "failed", "diverged"], 1)
    assert here(read_sweep(FIXTURE.with_suffix(".toml")), folder).trials[:3] == stored.trials
    (folder / "trials" / "000000.json").write_text('{"format": "optlqg.sweep-trial", "version": 1}')
    with pytest.raises(InputError, match=r"000000\.json is damaged"):
        load_sweep(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds = 1", "", "it has no seeds"),
        ("seeds = 1", "seed = 1", "unknown entry 'seed'"),
        ("seeds = 1", "seeds = 1e12", "seeds must be at most"),
        ("seeds = 1", "seeds = [1, 1]", "none twice"),
        ("100", "nan", "must be a whole number"),
        ("100", "1e30", "must be at most"),
        ("100", "[", "not TOML"),
        ("plants.scalar]", "plants.scaler]", "plants.scaler: 'scaler' is neither a file nor a built-in"),
        ("plants.scalar]", 'plants.p]\nproblem = "absent.toml"', "cannot read"),
        ("plants.scalar]", "plants.p]\nA = 0.5\nB = [[1], [2]]\nC = 1", "B must have shape"),
        ("plants.scalar]", "plants.p]\nA = nan\nB = 1\nC = 1", "A has NaN"),
        ("plants.scalar]", "plants.p]\nrandom = {n = 1e9}", "n must be at most"),
        ("plants.scalar]", "plants.p]\nrandom = {n = 500, count = 1e5}", "at most"),
        ("agents.adaptive]", "agents.adaptive]\ngrwth = 2", "unexpected keyword argument 'grwth'"),
        ("agents.adaptive]", "agents.mine]", "unknown agent 'mine'; choose from expcommit"),
        ("agents.adaptive]", "agents.expcommit]\nnoise = {sigma_w = 1}", "sigma_z"),
    ],
)
def test_a_bad_file_is_refused_before_anything_is_stored(old, new, message, cli, tmp_path):
    good = "horizons = [100]\nseeds = 1\n[plants.scalar]\n[agents.adaptive]\n"
    (tmp_path / "s.toml").write_text(good.replace(old, new))
    finished = cli("sweep", tmp_path / "s.toml")
    assert (finished.code, message in finished.err) == (2, True), finished.err
    assert [path.name for path in tmp_path.iterdir()] == ["s.toml"]


def test_the_shipped_sweeps_are_valid():
    files = sorted((Path(__file__).parents[2] / "experiments" / "sweeps").glob("*.toml"))
    sweeps = {file.stem: read_sweep(file) for file in files}
    assert len({scenario.seed_offset for scenario in sweeps["safety"].plants.values()}) == 100
