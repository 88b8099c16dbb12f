import numpy as np
import pytest
from numpy.testing import assert_allclose

from optlqg import InputError, Record, confidence_set, explore, identify, reference_problem
from optlqg.identification import identified_model, oracle_confidence_set, oracle_realization

SCALAR, OSCILLATOR, MIMO = (reference_problem(name)[0] for name in ("scalar", "oscillator", "mimo"))


def true_errors(records, plant, method):
    """For simulation, "best" picks another estimator from record to record, and a bootstrap repeats only one."""
    fits = (
        identify(record, plant.n, method, backend="closed-form", purpose="prediction", warn=False) for record in records
    )
    return np.quantile([oracle_confidence_set(fit, plant).radii for fit in fits], 0.95, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["markov", "arx", "best"])
def test_radii_match_the_errors_over_real_repetitions(method):
    records = [explore(OSCILLATOR, 1000, seed=seed) for seed in range(25)]
    ball = confidence_set(identify(records[0], 2, method, purpose="prediction"), seed=0)
    ratio = ball.radii / true_errors(records[: 12 if method == "best" else None], OSCILLATOR, method)
    assert (ratio > 0.7).all()
    assert (ratio < 2).all()


@pytest.mark.slow
def test_radii_match_under_feedback(closed_loop_record):
    records = [closed_loop_record(SCALAR, -0.6, 0.1, 4000, seed) for seed in range(30)]
    ball = confidence_set(identify(records[0], 1, "arx", warn=False), seed=0)
    assert "closed loop" in ball.source
    assert_allclose(ball.radii, true_errors(records, SCALAR, "arx"), rtol=0.6)


@pytest.mark.slow
def test_radii_of_a_long_record_shrink_as_the_root_of_its_length():
    short, long = (confidence_set(identify(explore(SCALAR, T, seed=0), 1), seed=0) for T in (5000, 500_000))
    assert_allclose(np.divide(short.radii, long.radii), 10, rtol=0.35)


def test_the_oracle_set_just_holds_a_realisation_of_the_plant():
    fit = identify(explore(MIMO, 3000, seed=0), 3)
    truth, ball = oracle_realization(fit, MIMO), oracle_confidence_set(fit, MIMO)
    assert_allclose(truth.markov(30), MIMO.markov(30), atol=1e-10)
    assert ball.contains(truth)
    assert not ball.scaled(0.99).contains(truth)


def test_seed_delta_and_the_papers_formula():
    fit = identify(explore(SCALAR, 2000, seed=0), 1)
    ball = confidence_set(fit, seed=1)
    assert ball == confidence_set(fit, seed=1)
    assert confidence_set(fit, 0.5, seed=1).beta_A < ball.beta_A < 0.05 < 50 < confidence_set(fit, radii="paper").beta_A
    for delta in (0, 1, 1e-9):
        with pytest.raises(InputError, match="delta"):
            confidence_set(fit, delta)


def test_the_stored_set_does_not_depend_on_units():
    record = explore(MIMO, 1000, seed=0)
    other = Record(record.u * [1e3, 1], record.y * [1, 1e-4])
    first, second = (identified_model(identify(log, 3, scale=True), seed=0).ball for log in (record, other))
    assert_allclose(first.radii, second.radii, rtol=1e-4)
