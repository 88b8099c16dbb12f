import itertools

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import (
    ConfidenceSet,
    Cost,
    NoSolutionError,
    OptLQGWarning,
    Plant,
    _convex,
    explore,
    identify,
    optimistic_lower_bound,
    optimistic_model,
    reference_problem,
    solve_lqg,
)
from optlqg.model import random_plant
from optlqg.optimism import SOLVERS, Admissible, OptimisticProblem
from optlqg.studies.solvers import Case, check_solver, compare_solvers

SCALAR, COST = reference_problem("scalar")
MIMO = reference_problem("mimo")[0]
SLOW_SOLVERS = "grid", "scipy", "multistart"


def brute_force(ball, side=9):
    center = ball.center.A.item(), ball.center.B.item(), ball.center.C.item()
    axes = [np.linspace(x - beta, x + beta, side) for x, beta in zip(center, ball.radii, strict=True)]
    return min(solve_lqg(ball.center.with_dynamics(*point), COST).J for point in itertools.product(*axes))


@pytest.mark.filterwarnings("ignore:the Riccati equation is so ill")  # SciPy's iterates stray far from the set
@pytest.mark.parametrize(
    "solver", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_SOLVERS)) for name in SOLVERS]
)
def test_built_in_solvers_conform(solver):
    assert [check for check in check_solver(solver) if not check.passed] == []


@pytest.mark.slow
@pytest.mark.parametrize("S", [None, 0.15, -0.2])
def test_model_and_bound_meet_brute_force_on_a_scalar_plant(S):
    ball = ConfidenceSet(SCALAR.replace(S=S), 0.1, 0.1, 0.1)
    best, expected = optimistic_model(ball, COST, tolerance=4e-4), brute_force(ball)
    assert_allclose(best.J, expected, rtol=1e-4)
    assert best.certified
    assert best.J * (1 - 1e-3) <= best.lower_bound <= best.J


@pytest.mark.slow
def test_the_grid_takes_over_when_the_convex_solver_fails(monkeypatch):
    def fail(*args, **options):
        raise NoSolutionError("the solver is down")

    monkeypatch.setattr(_convex, "solve", fail)
    ball = ConfidenceSet(SCALAR, 0.1, 0.1, 0.1)
    with pytest.warns(OptLQGWarning, match="grid search took over"):
        best = optimistic_model(ball, COST, tolerance=1e-3)
    assert (best.status, best.solver, best.certified) == ("fallback", "grid", True)
    assert ball.contains(best.model)
    assert_allclose(best.J, brute_force(ball), rtol=1e-6)


def test_an_empty_set_is_an_error():
    with pytest.raises(NoSolutionError, match="empty"):
        optimistic_model(ConfidenceSet(Plant(1.5, 1, 1), 0.1, 0.1, 0.1), COST, admissible=Admissible())


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unstable_centre_lifts_the_demand_for_stability(solver):
    ball = ConfidenceSet(Plant(1.3, 1, 1), 0.1, 0.1, 0.0)
    assert_allclose(optimistic_model(ball, COST, solver, budget=60).J, brute_force(ball, 3), rtol=1e-4)


def test_the_search_leaves_a_centre_that_cannot_be_stabilised():
    ball = ConfidenceSet(Plant(1.3, 0, 1), 0.0, 0.5, 0.0)
    assert_allclose(abs(optimistic_model(ball, COST, "gradient").model.B), 0.5)


def test_an_unstable_plant_need_not_be_minimal():
    plant = Plant(np.diag([1.3, 0.5]), [1, 0], [1, 1])
    assert optimistic_model(ConfidenceSet(plant, 0, 0, 0), COST).model == plant


def test_the_admissible_set_binds():
    ball, limits = ConfidenceSet(SCALAR, 0.0, 0.5, 0.0), Admissible(kappa=1.2, horizon=2)
    assert_allclose(optimistic_model(ball, COST).model.B, 1.5, rtol=1e-4)
    assert_allclose(optimistic_model(ball, COST, admissible=limits).model.B, 1.2, rtol=1e-4)


def test_the_linearised_admissible_set_equals_finite_differences():
    ball = ConfidenceSet(MIMO.replace(S=0.05 * np.ones((3, 2))), 0.1, 0.1, 0.1)
    problem = OptimisticProblem(ball, COST, admissible=Admissible(kappa=5, contractible=True))
    step = 1e-6 * np.random.default_rng(0).standard_normal(problem.size)
    after, before = (problem.linearize(problem.center + sign * step)[0] for sign in (1, -1))
    assert len(after) == 6
    assert_allclose(problem.linearize(problem.center)[1] @ step, (after - before) / 2, rtol=1e-5)


def test_the_convex_constraints_are_the_balls():
    problem = OptimisticProblem(ConfidenceSet(MIMO, 0.1, 0.2, 0.0), COST)
    theta, far = cp.Variable(problem.size), problem.center + np.random.default_rng(0).standard_normal(problem.size)
    cp.Problem(cp.Minimize(cp.sum_squares(theta - far)), problem.constraints(theta)).solve("CLARABEL")
    assert_allclose(theta.value, problem.project(far), atol=1e-4)


@pytest.mark.slow
@settings(max_examples=12)
@example(0, 2, 0.1, 0.25)
@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([0.0, 0.01, 0.1]), st.sampled_from([0.0, 0.1, 0.25]))
def test_the_bound_is_below_every_plant_found(seed, n, radius, correlation):
    ball = ConfidenceSet(random_plant(n, 2, 1, seed).replace(S=correlation * np.eye(n, 2)), radius, radius, radius)
    found = [optimistic_model(ball, COST).J, *(solve_lqg(ball.sample(i, extreme=True), COST).J for i in range(20))]
    bound = optimistic_lower_bound(ball, COST)
    assert min(found) * (1 - 1e-3 - 6 * radius) < bound.value <= min(found)


def test_an_identified_set_is_certified():
    ball = ConfidenceSet(identify(explore(MIMO, 10_000, seed=0), 3).model, 0.02, 0.02, 0.02)
    best = optimistic_model(ball, COST, tolerance=0.01)
    assert (best.certified, best.bound_method) == (True, "sdp")
    assert best.lower_bound <= best.J


def test_a_large_plant_gets_the_floor_and_is_told():
    bound = optimistic_lower_bound(ConfidenceSet(random_plant(30, seed=0), 0.1, 0.1, 0.1), Cost(2, 1))
    assert (bound.value, bound.method) == (0.5, "floor")
    assert "limit" in bound.note


@pytest.mark.slow
def test_failing_solvers_are_recorded_and_the_comparison_goes_on():
    def greedy(problem):
        while True:
            problem.value(problem.start)

    solvers = {"raises": lambda problem: 1 / 0, "greedy": greedy, "outside": lambda problem: problem.center + 1}
    case = Case("one", ConfidenceSet(SCALAR, 0.1, 0.1, 0.1), COST, SCALAR)
    trials = compare_solvers(solvers | {"scp": "scp"}, [case], budget=50)
    assert [trial.status for trial in trials] == ["error", "over_budget", "infeasible", "solved"]
    assert trials[1].evaluations == 50
    assert trials[3].true_cost > solve_lqg(SCALAR, COST).J > trials[3].J
    assert not all(check.passed for check in check_solver(lambda problem: problem.start))
