import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import Plant, Record, explore, reference_problem
from optlqg.identification.estimators.arx import arx_regression
from optlqg.identification.estimators.innovations import Innovations
from optlqg.identification.estimators.likelihood import _entries, _Misfit
from optlqg.identification.statistics.moments import lagged
from optlqg.identification.statistics.running import RunningMoments
from optlqg.identification.uncertainty.online import estimate

MIMO = reference_problem("mimo")[0]
OSCILLATOR = reference_problem("oscillator")[0]


def statistics(record, order):
    return RunningMoments.empty(record.m, record.p, order).extended(record)


def closed_loop_record(plant, gain, dither, T, seed):
    """u = gain y + dither, by a plain loop."""
    rng, x = np.random.default_rng(seed), np.zeros(plant.n)
    u, y = dither * rng.standard_normal(T), 0.5 * rng.standard_normal(T)
    for t, w in enumerate(0.5 * rng.standard_normal((T, plant.n))):
        y[t] += plant.C[0] @ x
        u[t] += gain * y[t]
        x = plant.A @ x + plant.B[:, 0] * u[t] + w
    return Record(u, y)


@given(
    st.lists(st.lists(st.integers(1, 4) | st.integers(1, 700), min_size=1, max_size=2), min_size=1, max_size=3),
    st.integers(1, 30),
    st.integers(1, 6),
)
def test_running_moments_equal_the_products_of_each_episodes_rows_however_the_data_arrive(episodes, lags, order):
    rng, data, phi = np.random.default_rng(0), RunningMoments.empty(2, 1, order), []
    for lengths in episodes:
        rows, data = rng.standard_normal((sum(lengths), 3)), data.restarted()
        for part in np.split(rows, np.cumsum(lengths)[:-1]):
            data = data.extended(Record(part[:, :1], part[:, 1:]))
        phi.extend(lagged(np.vstack([np.zeros((lags, 3)), rows]), lags)[data.settling :])
    phi = np.reshape(phi, (-1, 3 * (lags + 1)))
    assert_allclose(data.moments(lags).gram, phi.T @ phi, atol=1e-9)
    assert data.moments(lags).count == max(1, len(phi))


def test_many_episodes_take_no_more_room_and_a_level_far_from_zero_is_taken_out():
    episodes, data = np.random.default_rng(0).standard_normal((30, 6, 2)), RunningMoments.empty(1, 1, 1)
    episodes[:, 0, 1] = 0
    for rows in episodes:
        data = data.extended(Record(rows[:, 0], 300 + rows[:, 1])).restarted()
    phi = np.vstack([lagged(np.vstack([np.zeros((3, 2)), rows]), 3)[1:] for rows in episodes])
    moments, means = data.centred(3)
    assert_allclose(moments.gram, len(phi) * np.cov(phi.T, bias=True), atol=1e-6)
    assert_allclose(means, phi.mean(axis=0).reshape(4, 2) + np.array([0, 300]), atol=1e-9)
    assert len(data.heads) <= 6


def test_the_jacobian_meets_finite_differences():
    model = Innovations.of(MIMO)
    misfit = _Misfit(arx_regression(statistics(explore(MIMO, 500, seed=0), 3).moments(8), 8), model)
    at = _entries(model)
    differences = [(misfit.residuals(at + h) - misfit.residuals(at - h)) / 2e-6 for h in 1e-6 * np.eye(len(at))]
    assert_allclose(misfit.jacobian(at), np.transpose(differences), atol=1e-6)


def test_feedback_biases_least_squares_for_the_markov_parameters_but_not_this_estimate():
    record = closed_loop_record(OSCILLATOR, -0.5, 0.3, 60_000, seed=0)
    truth, phi = OSCILLATOR.markov(12), lagged(record.u, 11)
    naive = np.linalg.lstsq(phi, record.y[11:])[0]
    assert np.abs(naive - truth[:, 0]).max() > 0.3
    assert_allclose(estimate(statistics(record, 2), 2, None, 1.0).model.markov(12), truth, atol=0.03)


@pytest.mark.slow
def test_the_draws_spread_as_the_estimates_do():
    fits = [
        estimate(statistics(closed_loop_record(OSCILLATOR, -0.5, 0.3, 2000, seed), 2), 2, None, 1.0)
        for seed in range(60)
    ]
    rng = np.random.default_rng(0)
    real = np.std([fit.model.markov(5)[1:] for fit in fits], axis=0)
    assert_allclose(np.std([fits[0].sample(rng).markov(5)[1:] for _ in range(300)], axis=0), real, rtol=0.3)
    ball = fits[0].confidence_set(0.2, seed=1)
    assert 0.7 < np.mean([ball.contains(fits[0].sample(rng)) for _ in range(200)]) < 0.9


@pytest.mark.parametrize("plant", [OSCILLATOR, MIMO])
def test_an_order_that_is_too_high_is_not_used(plant):
    assert estimate(statistics(explore(plant, 20_000, seed=0), 6), 6, None, 1.0).model.n == plant.n


def test_a_predictor_that_outlasts_the_usual_lags_is_followed():
    plant = Plant(0.995, 1, 1, W=1e-3, V=1)
    data, model = statistics(explore(plant, 200_000, seed=0), 1), None
    for _ in range(4):
        model = estimate(data, 1, model, 1.0).model
    assert_allclose(model.V, Innovations.of(plant).Re, rtol=0.01)
    assert_allclose(model.markov(200), plant.markov(200), atol=0.01)
