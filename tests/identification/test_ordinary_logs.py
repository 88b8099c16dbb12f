"""Step tests, weak inputs, feedthrough and mild nonlinearity, each from a known plant."""

import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

from optlqg import Cost, Plant, Record, average_cost, explore, identify, predictor_set, solve_lqg
from optlqg.identification import simulation_fit
from optlqg.identification.diagnostics.dynamics import dc_gain
from optlqg.identification.diagnostics.nonlinearity import nonlinearity
from optlqg.identification.statistics.data import Data
from optlqg.identification.statistics.rest import rested
from optlqg.identification.statistics.spikes import despiked


def codes(fit):
    return {finding.code for finding in fit.findings}


def step_test(rest, noise=0.0, quantum=0.0, pole=0.9, rows=200):
    """A gain of 2."""
    u = 1.0 * (np.arange(rows) >= rest)
    y = 0.3 + scipy.signal.lfilter([0, 2 * (1 - pole)], [1, -pole], u)
    y += noise * np.random.default_rng(0).standard_normal(rows)
    return Record(u, np.round(y / quantum) * quantum if quantum else y)


@pytest.mark.parametrize(("rest", "noise", "quantum"), [(1, 0.02, 0), (4, 0, 0.1)])
def test_a_step_after_a_short_rest_gives_the_gain(rest, noise, quantum):
    fit = identify(log := step_test(rest, noise, quantum), method="best", warn=False)
    assert (fit.order, codes(fit)) == (1, {"rest", "excitation"})
    assert fit.dc_gain.item() == pytest.approx(2, rel=0.05)
    assert "a held-out part that does not move" in str(fit) and 50 < fit.held_out_fit.item() <= 100
    with pytest.warns(UserWarning, match="taken to have rested"):
        assert dc_gain(predictor_set(log, backend="closed-form").center).item() == pytest.approx(2, rel=0.05)


def test_the_search_for_a_step_does_not_copy_a_long_log():
    record = Record(np.random.default_rng(0).standard_normal(10**6), np.zeros(10**6))
    tracemalloc.start()
    message = rested([record])[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not message
    assert peak < record.u.nbytes / 4


def test_no_rest_is_assumed_where_it_is_long_or_the_output_still_moves():
    log = step_test(12, noise=0.01)
    for record in (step_test(60, noise=0.01), log.replace(y=log.y - 0.9 ** np.arange(200)[:, None])):
        assert rested([record]) == ((record,), "")
    assert rested([log])[0][0][-200:] == log


def test_a_quick_step_near_the_start_is_no_spike():
    assert despiked([step_test(12, noise=0.001, pole=0.3)])[1] == ""


def test_a_weak_input_is_a_poor_fit_only_for_a_simulation():
    log = explore(Plant(0.98, 1, 1, W=1, V=0.01), 600, 0.05, seed=1)
    assert "poor-fit" in codes(identify(log, 1, "arx", warn=False))
    assert "poor-fit" not in codes(identify(log, 1, "arx", purpose="prediction", warn=False))
    noise = Record(*np.random.default_rng(0).standard_normal((2, 600)))
    assert "poor-fit" in codes(identify(noise, 1, "arx", purpose="prediction", warn=False))


def test_feedthrough_is_neither_a_dead_time_nor_feedback():
    u, e = np.random.default_rng(0).standard_normal((2, 1000))
    log = Record(u, scipy.signal.lfilter([1, 0, 0.5], [1, -0.9], u) + scipy.signal.lfilter([1], [1, -0.9], e))
    fit = identify(log, 2, "arx", warn=False)
    assert fit.dead_time == (0,) and "feedthrough" in codes(fit) and "feedback" not in codes(fit)


def tank(size, uneven=0.0):
    """The level of a tank that drains as its root, round a level of 1."""
    rng, level, rows = np.random.default_rng(0), 1.0, []
    for u in size * np.repeat(rng.choice([-1.0, 1], 50), 20):
        rows.append((u, level))
        level += 0.1 * (1 + u - np.sqrt(level)) + 0.003 * rng.standard_normal() * (1 + uneven * (u > 0))
    return Record(*np.transpose(rows))


def test_nonlinearity_is_named_and_a_smaller_input_mends_it():
    assert "nonlinear" in codes(identify(tank(0.6), 1, "best", purpose="prediction", warn=False))
    assert not list(nonlinearity(Data.of(tank(0.05)), 4))
    assert not list(nonlinearity(Data.of(tank(0.05, uneven=10)), 4))


def test_effort_sets_how_widely_a_model_is_searched():
    log = explore(Plant(0.7, 1, 1), 300, seed=0)
    slight, usual = (identify(log, 1, "best", effort=effort, warn=False) for effort in (1e-3, 1))
    assert len(slight.candidates) < len(usual.candidates)
    assert slight.dc_gain == pytest.approx(usual.dc_gain, rel=0.1)


@pytest.mark.parametrize("seed", [221, 113], ids=["one short log", "episodes from rest"])
def test_a_slow_inverse_response_gets_a_predictor_that_forgets(seed):
    case = runpy.run_path(Path(__file__).parents[2] / "experiments" / "situations.py")["situation"](seed)
    fit = identify([Record(*log) for log in case.logs], 3, "best", purpose="prediction", dead_time=0, warn=False)
    plant, cost = Plant(*case.plant), Cost(case.Q, case.R)
    assert average_cost(plant, cost, solve_lqg(fit.model, cost).controller) < 1.1 * solve_lqg(plant, cost).J


@pytest.mark.slow
def test_the_exchanger_is_simulated_as_well_as_by_the_best_peer(data_dir):
    _, u, y = np.loadtxt(data_dir / "faults" / "exchanger.csv", delimiter=",", skiprows=1).T
    record = Record(u - u[:2666].mean(), y - y[:2666].mean())
    assert simulation_fit(identify(record[:2666], 4, "best", warn=False).model, record, start=2666) > 39.3
