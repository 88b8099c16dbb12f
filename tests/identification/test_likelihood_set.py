import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import optlqg as lq
from optlqg.identification import likelihood_set
from optlqg.optimism import SOLVERS, OptimisticProblem
from optlqg.robust import worst_case

PLANT, COST = lq.reference_problem("mimo")
RECORD = lq.explore(PLANT, 1500, seed=0)


def built(record=RECORD, order=3, method="markov"):
    return likelihood_set(lq.identify(record, order, method, detrend="none", warn=False))


@pytest.fixture(scope="module")
def plausible():
    return built()


def deviance(plant, record, skip):
    """-2 log likelihood, by a Kalman filter that takes one step at a time."""
    design, x, total = lq.solve_lqg(plant, COST), np.zeros(plant.n), 0.0
    for t, (u, y) in enumerate(zip(record.u, record.y, strict=True)):
        e = y - plant.C @ x
        total += (t >= skip) * (np.linalg.slogdet(design.Re)[1] + e @ np.linalg.solve(design.Re, e))
        x = plant.A @ x + plant.B @ u + design.F @ e
    return total


def test_the_ratio_is_that_of_a_kalman_filter(plausible):
    skip = len(RECORD) - plausible.steps
    least = deviance(plausible.center, RECORD, skip)
    for plant in PLANT, PLANT.replace(V=0.4), plausible.sample(0, extreme=True):
        assert plausible.ratio(plant) == pytest.approx(deviance(plant, RECORD, skip) - least, rel=1e-4)


def test_the_centre_is_the_maximum_whatever_the_fit(plausible):
    assert abs(plausible.ratio(built(method="arx").center)) < 0.05
    rng = np.random.default_rng(0)
    for _ in range(20):
        theta = 0.1 * plausible.vertex(rng.standard_normal(plausible.parameters))
        assert plausible.ratio(plausible.plant_at(theta)) == pytest.approx(plausible.steps * theta @ theta, rel=0.1)


def test_the_noise_is_covered_too(plausible):
    assert plausible.contains(PLANT)
    assert not plausible.contains(PLANT.replace(W=1.4 * PLANT.W, V=1.4 * PLANT.V))


@given(st.integers(0, 1000))
def test_draws_are_members_in_any_coordinates(plausible, seed):
    member = plausible.sample(seed, extreme=seed % 2 == 0)
    T = np.random.default_rng(seed).standard_normal((3, 3)) + 3 * np.eye(3)
    assert plausible.contains(member)
    assert plausible.ratio(member.transformed(T)) == pytest.approx(plausible.ratio(member), rel=1e-6)
    assert_allclose(plausible.plant_at(plausible.locate(member)).noise_covariance, member.noise_covariance, atol=1e-9)


@pytest.mark.slow
def test_units_change_nothing(plausible):
    u, y = np.array([1e3, 1e-2]), np.array([1e-4, 50.0])
    other = built(lq.Record(RECORD.u * u, RECORD.y * y))
    truth = PLANT.replace(B=PLANT.B / u, C=y[:, None] * PLANT.C, V=PLANT.V * np.outer(y, y))
    assert other.ratio(truth) == pytest.approx(plausible.ratio(PLANT), abs=0.05)
    best = lq.optimistic_model(other, lq.Cost(np.diag(y**-2), np.diag(u**-2)))
    assert pytest.approx(lq.optimistic_model(plausible, COST).J, rel=1e-3) == best.J


def test_the_gradient_matches_finite_differences(plausible):
    problem = OptimisticProblem(plausible, COST)
    theta = plausible.locate(plausible.sample(1))
    steps = 1e-6 * np.eye(problem.size)
    differences = [(problem.value(theta + step) - problem.value(theta - step)) / 2e-6 for step in steps]
    assert_allclose(problem.value_and_gradient(theta)[1], differences, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "multistart"])
def test_every_solver_beats_the_draws(solver):
    plant, cost = lq.reference_problem("scalar")
    plausible = built(lq.explore(plant, 500, seed=0), 1)
    best = lq.optimistic_model(plausible, cost, solver, budget=600, tolerance=0)
    drawn = min(lq.solve_lqg(plausible.sample(seed, extreme=True), cost).J for seed in range(100))
    assert best.status == "solved"
    assert plausible.contains(best.model)
    assert best.lower_bound < best.J < 1.001 * drawn


def test_a_solver_written_for_the_balls_runs_unchanged(plausible):
    def linearised(problem):
        theta = cp.Variable(problem.size)
        limits = [*problem.constraints(theta, around=problem.start), cp.norm(problem.unpack(theta)[0], "fro") <= 10]
        cp.Problem(cp.Minimize(problem.value_and_gradient(problem.start)[1] @ theta), limits).solve(cp.CLARABEL)
        return problem.plant(problem.project(theta.value) * 0.999)

    best = lq.optimistic_model(plausible, COST, linearised)
    assert best.status == "solved"
    assert pytest.approx(lq.optimistic_model(plausible, COST).J, rel=5e-3) == best.J


def test_the_worst_case_beats_the_draws(plausible):
    controller = lq.solve_lqg(plausible.center, COST).controller
    worst = worst_case(plausible, COST, controller, starts=1)
    assert plausible.contains(worst.plant)
    assert max(lq.average_cost(plausible.sample(seed, extreme=True), COST, controller) for seed in range(50)) < worst.J


@pytest.mark.slow
def test_spare_states_do_not_hide_beyond_the_lags():
    plant = lq.Plant([[0.98, 0.1], [0, 0.7]], [0, 1], [1, 0], W=np.diag([1e-4, 0.1]), V=1)
    record = lq.explore(plant, 1500, seed=0)
    plausible = built(record, 7)
    skip = len(record) - plausible.steps
    exact = deviance(plant, record, skip) - deviance(plausible.center, record, skip)
    assert plausible.ratio(plant) == pytest.approx(exact, abs=6)


def test_bad_input(plausible):
    with pytest.raises(lq.InputError, match="fit must be a Fit"):
        likelihood_set(RECORD)
    with pytest.raises(lq.InputError, match=r"\(outputs, inputs\) = \(1, 1\)"):
        plausible.contains(lq.Plant(0.5, 1, 1))


def test_dead_time_adds_no_parameter():
    A = np.eye(13, k=-1)
    A[-1, -1] = 0.8
    plant = lq.Plant(A, np.eye(13, 1), np.eye(1, 13, 12), W=np.diag(0.1 * np.eye(13)[-1]), V=0.1)
    record = lq.explore(plant, 1500, sigma_u=3, seed=0)
    plausible = built(record, None, "arx")
    assert (plausible.dead_time, plausible.parameters) == ((12,), 4)
    skip = len(record) - plausible.steps
    exact = deviance(plant, record, skip) - deviance(plausible.center, record, skip)
    assert plausible.ratio(plant) == pytest.approx(exact, abs=0.01)
    assert not plausible.contains(plant.replace(B=np.eye(13, 1, -1)))
    best = lq.optimistic_model(plausible, COST, "frank-wolfe").model
    assert plausible.ratio(best) == pytest.approx(plausible.threshold, rel=0.2)
    assert not best.markov(13).any()


def test_the_set_of_an_unstable_plant_serves_optimism_and_control():
    rng, x, rows = np.random.default_rng(0), 0.0, []
    for d, w, z in rng.standard_normal((500, 3)):
        rows.append((u := d - 0.6 * (x + 0.1 * z), x + 0.1 * z))
        x = 1.1 * x + u + 0.1 * w
    plausible = built(lq.Record(*np.transpose(rows)), 1, "arx")
    assert lq.optimistic_model(plausible, COST, budget=50).model.A.item() > 1
    assert lq.average_cost(lq.Plant(1.1, 1, 1), COST, lq.solve_lqg(plausible.center, COST).controller) < np.inf
