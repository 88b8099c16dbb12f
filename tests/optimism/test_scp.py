import cvxpy as cp
import numpy as np
import pytest

from optlqg import ConfidenceSet, Cost, InputError, Plant, optimistic_model, solve_lqg
from optlqg.model import StateSet, random_plant
from optlqg.optimism import SCP, Admissible, OptimisticProblem

COST = Cost(1, 1)
SIX_STATES = ConfidenceSet(random_plant(6, 1, 1, seed=0), 0.01, 0.01, 0.01)


@pytest.fixture
def solves(monkeypatch):
    real, calls = cp.Problem.solve, []
    monkeypatch.setattr(cp.Problem, "solve", lambda *args, **kw: calls.append(kw["solver"]) or real(*args, **kw))
    return calls


@pytest.mark.slow
def test_closed_form_steps_are_counted_and_end_where_cvxpy_alone_does(solves):
    mixed = optimistic_model(SIX_STATES, COST)
    assert (mixed.steps["closed-form"] > 1, mixed.steps["cvxpy"]) == (True, len(solves))
    solves.clear()
    pure = optimistic_model(SIX_STATES, COST, "scp-cvxpy")
    assert (pure.solver, pure.steps) == ("scp-cvxpy", {"cvxpy": len(solves)})
    assert pytest.approx(pure.J, rel=1e-5) == mixed.J


def test_the_closed_form_step_solves_the_linear_convex_problem():
    problem = OptimisticProblem(SIX_STATES, COST, budget=2)
    taken, theta = SCP()(problem), cp.Variable(problem.size)
    gradient = OptimisticProblem(SIX_STATES, COST).value_and_gradient(problem.start)[1]
    least = cp.Problem(cp.Minimize(gradient @ (theta - problem.start)), problem.constraints(theta)).solve("CLARABEL")
    assert (problem.steps, gradient @ (taken - problem.start)) == ({"closed-form": 1}, pytest.approx(least, rel=1e-6))


@pytest.mark.slow
def test_closed_form_steps_stop_at_the_admissible_set():
    ball = SIX_STATES.replace(beta_A=0.0, beta_B=0.5, beta_C=0.0)
    limit = Admissible(kappa=float(1.001 * (ball.center.markov(13) ** 2).sum() ** 0.5))
    assert limit.violation(optimistic_model(ball, COST, SCP(restarts=0)).model, COST)
    best = optimistic_model(ball, COST, SCP(restarts=0), admissible=limit)
    assert (best.status, limit.violation(best.model, COST)) == ("solved", None)
    assert solve_lqg(ball.center, COST).J > best.J


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "used"), [("auto", {"cvxpy", "gradient"}), ("cvxpy", {"cvxpy"})])
def test_scouts_find_the_far_minimum_with_either_back_end(backend, used):
    ball = ConfidenceSet(Plant([[0.9, 0], [0, -0.85]], [0.05, -0.1], [1, 1], 0.25, 0.25), 0, 0.6, 0)
    best = optimistic_model(ball, COST, SCP(backend=backend, restarts=6))
    assert (best.steps.keys(), best.J) == (used, pytest.approx(optimistic_model(ball, COST, "grid").J, rel=1e-3))


def test_an_unknown_back_end_is_refused():
    with pytest.raises(InputError, match="cvxpy"):
        SCP(backend="scs")


def test_a_descent_that_runs_out_of_steps_is_resumed(monkeypatch):
    monkeypatch.setattr(SCP, "_scout", lambda *_: None)
    plants = StateSet(Plant([[1.5, 1], [0, 0.5]], [0, 1], np.eye(2), V=0), np.diag([0.5, 30, 5]), 0.6)
    least = optimistic_model(plants, COST, SCP(restarts=0)).J
    assert 1.001 * least < optimistic_model(plants, COST, SCP(steps=2, restarts=0)).J
    resumed = optimistic_model(plants, COST, SCP(steps=2))
    assert (resumed.steps["cvxpy"] > 4, resumed.J) == (True, pytest.approx(least, rel=1e-3))
