import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optlqg import Controller, Cost, InputError, NoSolutionError, Plant, Record, average_cost, explore, solve_lqg
from optlqg.identification import DCGain, KnownDelay, Ridge, predictor_set
from optlqg.identification.predictor.basis import Basis
from optlqg.lqg import hinf_norm
from optlqg.model import reference_problem
from optlqg.optimism.bound.predictor import predictor_bound
from optlqg.robust import RadiiTooLargeError, certify, robust_h2
from optlqg.robust.predictor import _Loop, predictor_factor, stable_throughout, verify_predictors

MIMO, COST = reference_problem("mimo")
OSCILLATOR = reference_problem("oscillator")[0]


def quick_set(record, **settings):
    return predictor_set(record, backend="closed-form", **settings)


@pytest.fixture(scope="module")
def plants():
    return quick_set(explore(MIMO, 2000, seed=0))


def edge(plants, rng):
    """A member at the full radius, with the least or the most noise."""
    U, _, Vt = np.linalg.svd(rng.standard_normal(plants.coefficients.shape), full_matrices=False)
    return plants._member(plants.radius * U @ Vt, np.sqrt(rng.choice(plants.noise_range)) * np.eye(plants.m))


@settings(max_examples=10)
@given(st.lists(st.floats(0, 0.9), min_size=1, max_size=6))
def test_the_filters_are_orthonormal(poles):
    responses = Basis.of(np.array(poles)).impulse_responses(1000)
    assert responses.T @ responses == pytest.approx(np.eye(len(poles)), abs=1e-9)


def test_plain_lags_give_the_least_squares_predictor_and_its_gram_matrix():
    record = explore(Plant(0.7, 1, 1, W=1, V=0), 20_000, seed=1)
    found = predictor_set(Record(record.u + 5, record.y + 300), lags=1)
    past = np.column_stack([record.u[:-1] + 5, record.y[:-1] + 300, np.ones(19_999)])
    theta = np.linalg.lstsq(past, record.y[1:, 0] + 300)[0]
    centred = (past - past.mean(axis=0))[:, :2] / found.scale
    assert "cvxpy" in found.source
    assert found.coefficients[0] / found.scale == pytest.approx(theta[:2], rel=1e-3)
    assert found.gram == pytest.approx(centred.T @ centred, rel=1e-5)
    assert found.mean[1] + found.constant[0] == pytest.approx(theta @ [*found.mean, 1], abs=1e-4)
    assert found.radius**2 == pytest.approx(7.378, rel=0.08)  # the quantile 0.975 of chi-squared with 2 degrees


@pytest.mark.slow
def test_it_holds_the_plant_as_often_as_it_says():
    held = [quick_set(explore(OSCILLATOR, 1000, seed=seed)).contains(OSCILLATOR) for seed in range(30)]
    assert sum(held) >= 26


def test_contains_takes_any_coordinates_and_order_and_refuses_wrong_plants(plants):
    n, rng = MIMO.n, np.random.default_rng(0)
    padded = Plant(
        np.pad(MIMO.A, (0, 1)), np.pad(MIMO.B, ((0, 1), (0, 0))), np.pad(MIMO.C, ((0, 0), (0, 1))),
        np.pad(MIMO.W, (0, 1)), MIMO.V,
    ).transformed(rng.standard_normal((n + 1, n + 1)))  # fmt: skip
    assert plants.contains(MIMO)
    assert plants.distance(padded) == pytest.approx(plants.distance(MIMO), rel=1e-6)
    assert plants.distance(edge(plants, rng)) == pytest.approx(plants.radius, rel=1e-6)
    assert all(plants.contains(member) for member in (plants.center, plants.sample(1), plants.scaled(0.1).sample(1)))
    assert not plants.contains(MIMO.replace(B=1.2 * MIMO.B))
    assert not plants.contains(MIMO.replace(W=2 * MIMO.W, V=2 * MIMO.V))
    with pytest.raises(InputError, match="output"):
        plants.contains(OSCILLATOR)


def test_an_echo_beyond_the_filters_puts_a_plant_outside():
    def echoing(size):
        A = np.eye(60, k=-1)
        return Plant(A, np.eye(60)[0], np.eye(60)[0] + size * np.eye(60)[-1], W=0, V=1)

    found = quick_set(explore(echoing(0), 1000, seed=0))
    assert found.contains(echoing(0))
    assert found.distance(echoing(1)) == pytest.approx(np.sqrt(1000), rel=0.15)


def test_it_is_right_under_feedback_for_an_unstable_plant():
    rng, y, u = np.random.default_rng(0), np.zeros(1001), np.zeros(1001)
    for t in range(1000):
        u[t] = -y[t] + rng.standard_normal()
        y[t + 1] = 1.5 * y[t] + u[t] + 0.3 * rng.standard_normal()
    plant, found = Plant(1.5, 1, 1, W=0.09, V=0), quick_set([Record(u, y)[:400], Record(u, y)[500:1000]])
    design = robust_h2(found, Cost(1, 1))
    assert found.contains(plant)
    assert average_cost(plant, Cost(1, 1), design.controller) < min(design.bound, 1.1 * solve_lqg(plant, Cost(1, 1)).J)


def test_units_change_nothing(plants):
    record, u, y = explore(MIMO, 2000, seed=0), np.array([1e-5, 1e3]), np.array([1e6, 1e-4])
    other, (Q, R) = quick_set(Record(record.u * u + 1, record.y * y - 1)), COST.weights(2, 2)
    cost = Cost(Q / np.outer(y, y), R / np.outer(u, u))
    assert robust_h2(other, cost).bound == pytest.approx(robust_h2(plants, COST).bound, rel=1e-4)
    (value, slack), same = predictor_bound(other.scaled(0.3), cost), predictor_bound(plants.scaled(0.3), COST)[0]
    assert (value, slack > 0) == (pytest.approx(same, rel=1e-4), True)


def test_priors_bind_the_centre():
    record = explore(Plant([[0.5, 1], [0, 0]], [0, 1], [1, 0], W=0.1, V=0.1), 500, seed=0)
    center = predictor_set(record, priors=[KnownDelay(2), DCGain(2.0), Ridge(1e-6)]).center
    assert center.markov(2)[1] == pytest.approx(0, abs=1e-7)
    assert center.markov(400).sum() == pytest.approx(2, abs=1e-6)
    capped = predictor_set(record, pole=0, priors=[lambda terms: cp.abs(terms[2][0, 0]) <= 0.5])
    assert capped.coefficients[0, 2] / capped.scale[0] == pytest.approx(0.5, abs=1e-6)


def test_the_bounds_hold_on_the_edge_of_the_set():
    plants = quick_set(explore(MIMO, 20_000, seed=0))
    design, (lower, slack), rng = robust_h2(plants, COST), predictor_bound(plants, COST), np.random.default_rng(0)
    members = [MIMO, *(edge(plants, rng) for _ in range(20))]
    assert max(average_cost(member, COST, design.controller) for member in members) < design.bound
    assert 0.6 * solve_lqg(MIMO, COST).J < lower < min(solve_lqg(member, COST).J for member in members)
    assert slack > 0 < design.certificate.margin
    assert certify(plants, COST, design.controller).bound == pytest.approx(design.bound, rel=1e-3)
    assert certify(plants, COST, solve_lqg(plants.center, COST).controller).bound > design.bound


def test_both_bounds_close_on_the_optimal_cost_as_the_set_shrinks(plants):
    point, J = plants.scaled(1e-3).replace(noise_range=(1, 1)), solve_lqg(plants.center, COST).J
    assert 0.999 * J < predictor_bound(point, COST)[0] < J < robust_h2(point, COST).bound < 1.001 * J


def test_the_certifiable_factor_is_one_over_the_loop_s_peak_gain(plants):
    controller = solve_lqg(MIMO, COST).controller
    loop = _Loop(plants, COST, controller)
    A, B = np.split(loop.step, [loop.size], axis=1)
    factor = 1 / (plants.radius * hinf_norm(A, B, loop.whitened[:, : loop.size]))
    assert predictor_factor(plants, COST, controller) == pytest.approx(factor, rel=3e-3)
    assert stable_throughout(plants.scaled(0.98 * factor), COST, controller)
    assert not stable_throughout(plants.scaled(1.02 * factor), COST, controller)
    with pytest.raises(RadiiTooLargeError) as refusal:
        certify(plants.scaled(2 * factor), COST, controller)
    assert refusal.value.factor == pytest.approx(0.5, rel=3e-3)


def test_a_false_certificate_is_refused(plants):
    design = robust_h2(plants, COST)
    P, tau = design.certificate.P, design.certificate.multipliers["Theta"]
    assert verify_predictors(plants, COST, design.controller, P, tau).bound == design.bound
    for wrong in ((plants, 0.99 * P), (plants.scaled(1.01), P)):
        with pytest.raises(NoSolutionError, match="fails its check"):
            verify_predictors(wrong[0], COST, design.controller, wrong[1], tau)
    with pytest.raises(NoSolutionError, match="centre"):
        certify(plants, COST, Controller.static(50 * np.eye(2)))


@pytest.mark.parametrize(
    ("steps", "settings", "message"),
    [
        (6, {}, "too short"),
        (200, {"lags": 500}, "at most"),
        (200, {"pole": 1}, "below 1"),
        (200, {"delta": 1e-9}, "delta"),
    ],
)
def test_bad_arguments(steps, settings, message):
    with pytest.raises(InputError, match=message):
        predictor_set(explore(OSCILLATOR, steps, seed=0), **settings)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_log_that_begins_at_a_large_input_still_holds_a_plant_with_a_long_memory(seed):
    plant = Plant(np.diag([0.5, 0.995]), [1, 1], [1, 0.001], W=np.diag([1e-2, 0]), V=1e-2)
    record = explore(plant, 1500, seed=seed)
    plants = predictor_set(record[200 + np.argmax(np.abs(record.u[200:500])) :], backend="closed-form")
    assert plants.contains(plant) and not plants.contains(plant.replace(C=[1, 0.02]))
