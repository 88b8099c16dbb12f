"""Readings that a sensor got wrong, and real events that must not be taken for them."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import (
    Controller,
    Cost,
    OptLQGWarning,
    Plant,
    Record,
    assess,
    average_cost,
    design,
    explore,
    identify,
    predictor_set,
    solve_lqg,
)
from optlqg.files import write_record
from optlqg.identification.statistics.spikes import despiked
from optlqg.model import random_plant
from optlqg.simulation import simulate

PLANT = Plant([[0.95, 0.1], [0, 0.7]], [0, 0.3], [1, 0], W=1e-4, V=1e-4)
LOG = explore(PLANT, 1500, seed=0)


def with_errors(steps, size):
    y = LOG.y.copy()
    y[steps] += size
    return LOG.replace(y=y)


@given(st.integers(20, 1450), st.integers(1, 6), st.sampled_from([-1e4, -3.0, 1.0, 50.0]))
def test_a_spike_is_replaced_by_about_the_true_reading_and_nothing_else_moves(start, length, size):
    [mended], message = despiked([with_errors(slice(start, start + length), size)])
    assert np.flatnonzero(mended.y != LOG.y).tolist() == list(range(start, start + length))
    assert_allclose(mended.y, LOG.y, atol=0.1)
    assert message.startswith(f"{length} reading") and f"'y1' at step {start:,} " in message


@pytest.mark.parametrize("steps", [[0], [7], [-1], np.arange(40, 1500, 53), [700, 706]])
def test_spikes_at_the_ends_and_many_spikes(steps):
    assert_allclose(despiked([with_errors(steps, -300.0)])[0][0].y, LOG.y, atol=0.15)


def test_a_wrong_first_reading_of_a_cold_start_is_replaced_but_a_quick_transient_is_not():
    rise, first = 30 * (1 - 0.98 ** np.arange(len(LOG)))[:, None], np.eye(len(LOG), 1)
    assert_allclose(despiked([LOG.replace(y=LOG.y + rise + 60 * first)])[0][0].y, LOG.y + rise, atol=1)
    assert despiked([LOG.replace(y=LOG.y + 1e3 * 0.5 ** np.arange(len(LOG))[:, None])])[1] == ""


def test_good_readings_beside_clusters_of_glitches_stay():
    rng = np.random.default_rng(8)
    u = np.repeat(rng.uniform(2, 6, 12), 50)
    right = np.round(4 * (scipy.signal.lfilter([0, 0.2], [1, -0.9], u) + 0.03 * rng.standard_normal(600))) / 4
    wrong = np.isin(np.arange(600), rng.choice(np.arange(30, 570, 20), (12, 1), replace=False) + np.array([0, 1, 3]))
    mended = despiked([Record(u, right * (1 + wrong))])[0][0].y[:, 0]
    assert_allclose(mended[~wrong], right[~wrong], atol=0.5)
    assert np.mean(np.abs(mended - right)[wrong] < 1) > 0.6


@pytest.mark.parametrize("pole", [0.3, 0.5, 0.6])
def test_the_first_readings_of_a_quick_cold_start_are_no_spike(pole):
    u = np.repeat([5, 5.5, 4.5, 5, 6, 5], 50)
    y = scipy.signal.lfilter([0, 1 - pole], [1, -pole], u) + 0.02 * np.random.default_rng(0).standard_normal(300)
    assert despiked([Record(u, y)])[1] == ""


def test_a_saturated_or_dead_sensor_is_named_and_a_coarse_one_is_not():
    def stuck(y):
        return [each.message for each in identify(LOG.replace(y=y), 2, warn=False).findings if each.code == "stuck"]

    dead = LOG.y + 20
    dead[400:460] = 0
    assert "stays at 0 for 60 steps, first from step 400" in stuck(dead)[0]
    assert "stays at 0.3 " in stuck(LOG.y.clip(max=0.3))[0]
    assert not any(stuck(np.round(LOG.y / quantum) * quantum) for quantum in (0.01, 0.1, 0.5))


@pytest.mark.slow
def test_a_wrongly_logged_input_is_named_and_cutting_it_out_helps():
    u = LOG.u + 37
    u[700] = 0
    record = LOG.replace(u=u)
    whole, parts = (identify(each, 2, "best", warn=False) for each in (record, [record[:700], record[701:]]))
    assert "input 'u1', most at step 700" in next(each.message for each in whole.findings if each.code == "outliers")
    assert not parts.findings and design(whole, Cost(1, 1), warn=False).verdict.startswith("the log may be wrong")
    with pytest.warns(OptLQGWarning, match="most at step 700"):
        assess(record, Cost(1, 1), Controller.static(-0.1), draws=10)
    assert_allclose(parts.model.markov(30), PLANT.markov(30), atol=0.005)


def real_events():
    rng, t = np.random.default_rng(0), np.arange(len(LOG))
    kick = scipy.signal.lfilter([3], [1, -0.7], t == 600)[:, None]
    pulses = 1.0 * np.isin(t, [100, 420, 700, 1111])
    return {
        "nothing": LOG,
        "a kick": LOG.replace(y=LOG.y + kick),
        "a load": LOG.replace(y=LOG.y + 5 * (t > 600)[:, None]),
        "flicker of one count": Record(LOG.u, 1.0 * (rng.random(len(t)) < 0.003)),
        "pulses through a dead time": Record(pulses, np.roll(pulses, 60) + 1e-3 * rng.standard_normal(len(t))),
        "a quick plant from cold": Record(
            LOG.u + 20, np.r_[0, LOG.u[:-1, 0] + 20] + 0.01 * rng.standard_normal(len(t))
        ),
        "a transient that rings": LOG.replace(y=LOG.y + 50 * (0.6**t * np.cos(2 * t))[:, None]),
        "no noise": explore(PLANT.replace(W=0, V=0), 500, seed=0),
    }


@pytest.mark.parametrize("event", real_events())
def test_real_events_are_left_alone(event):
    record = real_events()[event]
    assert despiked([record]) == ((record,), "")


@given(st.integers(0, 10_000), st.integers(1, 4), st.sampled_from([0, 1e-3, 0.1]), st.integers(1, 30))
def test_a_clean_log_that_starts_cold_is_left_alone(seed, n, noise, hold):
    u = 50 + np.repeat(np.random.default_rng(seed).choice([0.0, 1.0], 400), hold)[:400]
    assert despiked([simulate(random_plant(n, 2, 1, seed).replace(W=noise**2, V=noise**2), u, seed)])[1] == ""


@pytest.mark.slow
def test_one_spike_costs_the_controller_nothing_unless_it_is_kept():
    cost, record = Cost(1, 0.01), with_errors([500], -10.0)
    with pytest.warns(OptLQGWarning, match="at step 500"):
        J, found = solve_lqg(PLANT, cost).J, design(record, cost)
    assert average_cost(PLANT, cost, found.controller.controller) < 1.02 * J
    assert found.assessment.cost[0] < J < found.assessment.cost[2]
    kept = design(identify(record, 2, "best", purpose="prediction", despike=False, warn=False), cost, warn=False)
    assert kept.assessment.cost[0] > 10 * J


def test_the_papers_method_and_the_predictor_set_say_what_they_do():
    record = with_errors([500], -10.0)
    assert "spikes" not in {finding.code for finding in identify(record, 2, warn=False).findings}
    assert identify(record, 2, despike=True, warn=False).findings[0].code == "spikes"
    with pytest.warns(OptLQGWarning, match="at step 500 of record 2"):
        assert predictor_set([LOG, record], backend="closed-form").contains(PLANT)
    assert not predictor_set(record, despike=False, backend="closed-form").contains(PLANT)


@pytest.mark.slow
def test_the_command_line_names_the_spike_or_keeps_it(cli, tmp_path):
    write_record(log := tmp_path / "log.csv", with_errors([500], -10.0))
    assert "at step 500" in cli("identify", log, "-n", 2, "--method", "arx", "--despike").err
    kept = cli("design", log, "-n", 2, "--no-despike").err
    assert "replaced" not in kept and "in predicting 'y1', most at step 500" in kept
