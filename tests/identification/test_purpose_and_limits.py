from dataclasses import dataclass, field, replace

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from optlqg import InputError, NoSolutionError, OptLQGWarning, Plant, Record, _convex, confidence_set, explore, identify
from optlqg.identification import bootstrap, ho_kalman, identified_model, simulation_fit
from optlqg.model import random_plant

pytestmark = pytest.mark.filterwarnings("error::optlqg.OptLQGWarning")


def under_modelled(seed):
    """Three poles, and a slow disturbance that a predictor of order 1 would rather follow."""
    u, e = np.random.default_rng(seed).standard_normal((2, 1500))
    response = scipy.signal.lfilter([0, 1, 0.8], np.poly([0.3, 0.2, -0.4]), u)
    return Record(u, response + scipy.signal.lfilter([0.15], [1, -0.97], e))


@pytest.mark.slow
def test_each_purpose_wins_at_its_own_task():
    log, fresh = under_modelled(0), under_modelled(1)
    simulator, predictor = (identify(log, 1, "best", purpose=each, warn=False) for each in ("simulation", "prediction"))
    winner = next(candidate for candidate in simulator.candidates if candidate.chosen)
    assert winner.criterion == "simulation"
    assert np.mean(winner.fit) >= max(np.mean(candidate.fit) for candidate in simulator.candidates) - 0.5
    assert {candidate.criterion for candidate in predictor.candidates} == {"prediction"}
    assert simulation_fit(simulator.model, fresh) > simulation_fit(predictor.model, fresh) + 1
    assert predictor.model.V < simulator.model.V
    assert bootstrap(simulator, 5, seed=0).failures == 0
    with pytest.raises(InputError, match="simulation, prediction"):
        identify(log, purpose="control")


@dataclass
class Failing:
    """An estimator that fails on every so many records."""

    inner: object
    period: int
    calls: list = field(default_factory=list)
    most_steps = None

    def __call__(self, data):
        self.calls.append(data)
        if len(self.calls) % self.period == 0:
            raise NoSolutionError("no model")
        return self.inner(data)


@pytest.mark.slow
def test_failed_replicates_count_as_infinite_errors():
    fit = identify(explore(Plant(0.7, 1, 1), 500, seed=0), 1, backend="closed-form")

    def failing(period):
        return replace(fit, _estimator=Failing(fit._estimator, period))

    draws = bootstrap(failing(25), 100, seed=0)
    assert (draws.failures, len(draws.models)) == (4, 96)
    # With 4 of 100 infinite, the 96th error is the largest that was seen.
    ball = confidence_set(failing(25), seed=0)
    assert all(np.abs(A).item() <= ball.beta_A * (1 + 1e-9) for A, _, _ in draws.errors)
    with pytest.raises(NoSolutionError, match="90 of 100 bootstrap replicates"):
        confidence_set(failing(10), seed=0)
    model = identified_model(failing(10), seed=0)
    assert model.ball is None
    assert "no confidence set" in model.warnings[-1]
    with pytest.raises(NoSolutionError, match="every bootstrap replicate"):
        bootstrap(failing(1), 3, seed=0)


def test_an_automatic_order_that_the_method_cannot_realise_is_lowered():
    u = np.random.default_rng(0).standard_normal(500)
    log = Record(u, np.r_[0, u[:-1]] + 0.9 ** np.arange(500))  # a mode that only the initial state excites
    fit = identify(log, method="arx", detrend="none", warn=False)
    assert min(fit.order_scores, key=fit.order_scores.get) == 2
    assert fit.order == 1
    with pytest.raises(InputError, match="cannot support order 2"):
        identify(log, 2, "arx", detrend="none")


@pytest.mark.parametrize(("order", "horizon", "channels"), [(3, 61, 3), (2, 5, 1)], ids=["90 rows", "full rank"])
def test_the_projection_is_solved_by_cvxpy_when_it_says_so(order, horizon, channels, monkeypatch):
    solves, solve = [], _convex.solve
    monkeypatch.setattr(_convex, "solve", lambda *args, **options: solves.append(solve(*args, **options)))
    markov = random_plant(3, 3, 3, 0).markov(61) + 0.01 * np.random.default_rng(0).standard_normal((61, 3, 3))
    markov = markov[:horizon, :channels, :channels]
    posed, closed = (ho_kalman(markov, order, backend=backend) for backend in ("auto", "closed-form"))
    assert (posed.projection.backend, len(solves)) == ("cvxpy", 1)
    assert_allclose(posed.A, closed.A, atol=1e-5)


class Stop(Exception):
    pass


def until(stage, heard):
    def progress(what, fraction):
        heard.append(what)
        if what.startswith(stage):
            raise Stop

    return progress


@pytest.mark.slow
def test_a_high_order_sees_the_whole_record_and_says_at_once_how_long_it_takes():
    heard = []
    with pytest.raises(Stop):
        identify(explore(Plant(0.7, 1, 1), 6000, seed=0), 200, "best", progress=until("Refining", heard))
    assert all("min in all" in what for what in heard)


def test_hundreds_of_inputs_warn_of_the_wait_where_no_progress_is_shown():
    rng = np.random.default_rng(0)
    with pytest.raises(OptLQGWarning, match=r"will take about \d+ min"):
        identify(Record(rng.standard_normal((6000, 300)), rng.standard_normal(6000)), 9)


def test_progress_is_shown_throughout():
    shown = []
    identify(under_modelled(0), 2, "best", warn=False, progress=lambda *report: shown.append(report))
    fractions = [fraction for what, fraction in shown if what.startswith("Refi")]
    assert len(fractions) > 20
    assert fractions == sorted(fractions)
    assert all(0 <= fraction <= 1 for _, fraction in shown)


@pytest.mark.slow
def test_the_command_reports_dead_time_gain_and_modes_by_name(cli, tmp_path):
    log = explore(Plant(0.9, 0.2, 1, W=1e-4, V=1e-4), 800, seed=0)
    rows = np.column_stack([0.5 * np.arange(788), log.u[12:], log.y[:-12]])
    np.savetxt(path := tmp_path / "log.csv", rows, delimiter=",", header="t,valve,level", comments="")
    common = "identify", path, "-u", "valve", "-y", "level", "--method", "arx"
    report = cli(*common, "--json", "--plot", tmp_path / "fit.svg").json
    assert (report["order"], report["dead_time"]) == (1, [12])
    assert_allclose([report["dc_gain"][0][0], report["modes"][0]["time_constant"]], [2, -0.5 / np.log(0.9)], rtol=0.02)
    assert "Held-out data" in (tmp_path / "fit.svg").read_text()
    text = cli(*common, "--dead-time", "12").out
    assert "DC gain to level" in text
    assert "6 (12 steps)" in text
    assert cli(*common, "--dead-time", "soon").code == 2
