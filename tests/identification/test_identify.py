import numpy as np
import pytest
from numpy.testing import assert_allclose

from optlqg import (
    Cost,
    InputError,
    OptLQGWarning,
    Plant,
    Record,
    average_cost,
    estimate_markov,
    explore,
    identify,
    reference_problem,
    solve_lqg,
)
from optlqg.identification import IsotropicNoise, KnownDelay, simulation_fit
from optlqg.identification.estimators.innovations import stabilized
from optlqg.model import REFERENCE_PLANTS
from optlqg.simulation import simulate

SCALAR, OSCILLATOR, MIMO = (reference_problem(name)[0] for name in REFERENCE_PLANTS)
METHODS = ["markov", "arx", "best"]
COST = Cost(1, 1)


def excess(plant, model):
    return average_cost(plant, COST, solve_lqg(model, COST).controller) / solve_lqg(plant, COST).J - 1


def codes(fit):
    return {finding.code for finding in fit.findings}


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_dynamics_and_noise(method):
    plant = MIMO.replace(S=0.08 * np.ones((3, 2)))
    fit = identify(explore(plant, 10_000, seed=0), method=method)
    assert fit.model.n == 3
    assert not fit.findings
    assert_allclose(fit.model.markov(20), plant.markov(20), atol=0.05)
    assert_allclose(fit.model.V, solve_lqg(plant, COST).Re, rtol=0.05, atol=0.03)
    assert excess(plant, fit.model) < 2e-3
    assert min(fit.residuals().whiteness, fit.residuals().independence) > 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_data_give_the_plant(method):
    plant = Plant([[0.3, 0.2], [-0.2, 0.3]], [1, 0.5], [1, 0.2], W=0, V=0)
    fit = identify(explore(plant, 1000, seed=0), method=method)
    assert fit.model.n == 2
    assert_allclose(fit.model.markov(20), plant.markov(20), atol=1e-5)


def test_the_papers_noise_leaves_a_lasting_excess_cost():
    record = explore(MIMO, 200_000, seed=0)
    assert excess(MIMO, identify(record, 3, noise=IsotropicNoise(0.5, 0.5)).model) > 5e-3
    assert excess(MIMO, identify(record, 3).model) < 1e-4


def test_the_result_says_which_back_end_ran_and_they_agree():
    record = explore(OSCILLATOR, 3000, seed=0)
    posed, closed = identify(record, 2), identify(record, 2, backend="closed-form")
    assert [step.backend for step in posed.solved + closed.solved] == ["cvxpy"] * 2 + ["closed-form"] * 2
    assert_allclose(posed.model.A, closed.model.A, atol=1e-6)
    assert identify(record, 2, horizon=450).solved[0].backend == "closed-form"
    assert abs(identify(record, 2, priors=[KnownDelay(1)]).markov[0, 0, 0]) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("plant", [SCALAR, OSCILLATOR, MIMO])
def test_the_automatic_order_is_right(plant):
    fits = [identify(explore(plant, 20_000, seed=seed), backend="closed-form") for seed in range(10)]
    assert sum(fit.model.n == plant.n for fit in fits) >= 9


def test_the_horizon_follows_the_plants_memory():
    quick, slow = (identify(explore(Plant(a, 1, 1), 20_000, seed=0), 1).horizon for a in (0.3, 0.97))
    assert quick < 15 < 80 < slow


@pytest.mark.parametrize("method", METHODS)
def test_offsets_trends_and_units_do_not_change_the_model(method):
    clean, t = explore(MIMO, 3000, seed=1), np.arange(3000)[:, None]
    u_unit, y_unit = np.array([1e4, 1e-3]), np.array([1e-5, 1e3])
    log = Record((clean.u + 50) * u_unit, (clean.y - 300 + 0.01 * t) * y_unit)
    fit, reference = (identify(record, 3, method, detrend="linear", scale=True) for record in (log, clean))
    assert_allclose(fit.model.markov(10) * u_unit / y_unit[:, None], reference.model.markov(10), atol=1e-4)
    assert_allclose(fit.conditioning.y_slope / y_unit, 0.01, rtol=0.05)
    automatic = identify(Record(log.u, (clean.y - 300) * y_unit), 3, method)
    assert_allclose(automatic.model.markov(10) * u_unit / y_unit[:, None], MIMO.markov(10), atol=0.12)


@pytest.mark.slow
def test_several_records_are_not_joined_end_to_end():
    records = [explore(OSCILLATOR, 40, seed=seed) for seed in range(60)]
    U = np.array([record.u[t - np.arange(6), 0] for record in records for t in range(5, 40)])
    expected = np.linalg.lstsq(U, np.vstack([record.y[5:] for record in records]))[0]
    assert_allclose(estimate_markov(records, 6)[:, 0], expected, atol=1e-8)
    assert_allclose(identify(records, 2, "best").model.markov(10), OSCILLATOR.markov(10), atol=0.08)
    with pytest.raises(InputError, match="must agree"):
        identify([records[0], explore(MIMO, 40, seed=0)])


def test_feedback_is_named_and_biases_only_the_markov_method(closed_loop_record):
    record = closed_loop_record(SCALAR, -0.6, 0.3, 20_000, seed=0)
    errors = {}
    for method in METHODS:
        with pytest.warns(OptLQGWarning) as caught:
            errors[method] = np.abs(identify(record, 1, method).model.markov(10) - SCALAR.markov(10)).max()
        assert "feedback in the data" in str(caught[0].message)
    assert max(errors["arx"], errors["best"]) < 0.05 < 0.2 < errors["markov"]


def test_an_unstable_estimate_is_named_and_best_keeps_it(closed_loop_record):
    record = closed_loop_record(Plant(1.1, 1, 1), -0.6, 1.0, 3000, seed=0)
    fit = identify(record, 1, "arx", warn=False)
    assert "unstable" in codes(fit)
    assert_allclose(fit.model.A, 1.1, atol=0.03)
    assert_allclose(identify(record, 1, "best", warn=False).model.A, 1.1, atol=0.03)


T = np.arange(2000)
WHITE = np.random.default_rng(0).standard_normal((2000, 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("plant", "u", "cause"),
    [
        (OSCILLATOR, np.sin(0.3 * T), "single sine"),
        (OSCILLATOR, 1.0 * (T > 500), "is a step"),
        (MIMO, WHITE[:, :1] * [1, 2], "'u1', 'u2' are collinear"),
    ],
)
def test_poor_excitation_is_named(plant, u, cause, method):
    fit = identify(simulate(plant, u, seed=0), plant.n, method, warn=False)
    assert cause in fit.findings[0].message


def test_feedthrough_is_named_and_a_delay_removes_it():
    record = explore(SCALAR, 5000, seed=0)
    direct = Record(record.u, record.y + 0.8 * record.u)
    with pytest.warns(OptLQGWarning, match=r"direct feedthrough.*delay=1"):
        identify(direct, 1)
    fit = identify(direct, 2, delay=1)
    assert not fit.findings
    assert_allclose(fit.model.markov(4).ravel(), [0, 0.8, 1, 0.7], atol=0.05)


def test_drift_a_useless_model_and_too_high_an_order_are_named():
    record = explore(SCALAR, 2000, seed=0)
    assert "drift" in codes(identify(Record(record.u, record.y[:, 0] + 0.004 * T), 1, warn=False))
    assert "poor-fit" in codes(identify(Record(WHITE[:, 0], WHITE[:, 1]), 1, "best", warn=False))
    with pytest.warns(OptLQGWarning, match="support order 1 but not 3"):
        identify(record, 3, "arx")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda record: identify(record[:10], 3), "too short for order 3: it has 10 steps, and needs at least"),
        (lambda record: identify(record, 3, horizon=5), "needs a horizon of at least 7"),
        (lambda record: identify(record, 10**6), "order must be at most 200"),
        (lambda record: identify(record, 1, horizon=10**6), "too large"),
        (lambda record: identify(record, 1, "n4sid"), "choose from markov, arx, best"),
        (lambda record: identify(Record(0 * record.u, record.y), 1), "input 'u1' never changes"),
        (lambda record: identify(Record(record.u[1:], record.u[:-1]), 3), "cannot support order 3"),
    ],
)
def test_refusals_say_what_is_needed(call, message):
    with pytest.raises(InputError, match=message):
        call(explore(SCALAR, 500, seed=0))


def test_simulation_fit_by_hand():
    record = Record([1, 0, 0, 0], [9, 1, 0, 1])
    expected = 100 * (1 - np.hypot(0.5, 0.75) / np.sqrt(2 / 3))
    assert_allclose(simulation_fit(Plant(0.5, 1, 1), record, start=1), expected)


def test_stabilising_moves_only_the_unstable_poles():
    A = np.array([[0, 2, 1], [-2, 0, 1], [0, 0, 0.3]])
    assert_allclose(np.sort(np.abs(np.linalg.eigvals(stabilized(A, 0.99)))), [0.3, 0.5, 0.5])
