import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optlqg import Controller, Cost, NoSolutionError, Plant, average_cost, reference_problem, solve_lqg
from optlqg.lqg import cost_gradient, optimal_cost_gradient, solve_lyapunov
from optlqg.model import random_plant

COST = Cost([[2, 0.5], [0.5, 1]], 0.3)


def correlated(seed, n=3, radius=1.1):
    root = np.random.default_rng(seed).standard_normal((n + 2, n + 4))
    noise = root @ root.T
    return random_plant(n, 2, 2, seed, radius=radius).replace(W=noise[:n, :n], V=noise[n:, n:], S=noise[:n, n:])


def innovations(plant, size):
    design = solve_lqg(plant, COST)
    F, Re = design.F, size * design.Re
    return plant.replace(W=F @ Re @ F.T, V=Re, S=F @ Re)


@pytest.mark.parametrize(
    ("name", "J"), [("scalar", 0.6176703974), ("oscillator", 0.7740850010), ("mimo", 2.0910336175)]
)
def test_reference_costs(name, J):
    assert abs(solve_lqg(*reference_problem(name)).J - J) < 5e-11


def test_the_input_uses_the_present_output():
    assert abs(solve_lqg(Plant([[0, 1], [0, 0]], [0, 1], [1, -1], 0.1, 0.1), Cost(1, 0.01)).J - 0.375754) < 5e-7


@given(st.integers(0, 10**6))
def test_with_correlated_noise_no_nearby_controller_is_better(seed):
    plant, rng = correlated(seed), np.random.default_rng(seed)
    design = solve_lqg(plant, COST)
    K = design.controller
    assert average_cost(plant, COST, K) == pytest.approx(design.J, rel=1e-9)
    steps = [1e-4 * rng.standard_normal(M.shape) for M in (K.A, K.B, K.C, K.D)]
    for sign in (1, -1):
        moved = Controller(*(M + sign * step for M, step in zip((K.A, K.B, K.C, K.D), steps, strict=True)))
        assert average_cost(plant, COST, moved) > design.J


@pytest.mark.parametrize("case", ["correlated", "innovations", "fixed controller"])
def test_gradients_against_differences(case):
    plant = innovations(correlated(0), 1.0) if case == "innovations" else correlated(0)
    K, fixed = solve_lqg(plant, Cost(1, 5)).controller, case == "fixed controller"
    gradient = cost_gradient(plant, COST, K) if fixed else optimal_cost_gradient(plant, COST)
    for name in "ABC":
        M = getattr(plant, name)
        step = 1e-6 * np.random.default_rng(1).standard_normal(M.shape)
        moved = [plant.replace(**{name: M + sign * step}) for sign in (1, -1)]
        up, down = (average_cost(each, COST, K) if fixed else solve_lqg(each, COST).J for each in moved)
        assert np.vdot(getattr(gradient, f"d{name}"), step) == pytest.approx((up - down) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "plant",
    [correlated(1, n=60, radius=0.95), Plant(0.999999 * np.eye(3) + np.eye(3, k=1), np.eye(3)[:, 1:], np.eye(2, 3))],
    ids=["large", "defective"],
)
def test_the_two_gradients_agree_at_the_optimum(plant):
    quick, full = optimal_cost_gradient(plant, COST), cost_gradient(plant, COST, solve_lqg(plant, COST).controller)
    for name in ("J", "dA", "dB", "dC"):
        assert np.linalg.norm(getattr(quick, name) - getattr(full, name)) < 1e-8 * np.linalg.norm(getattr(full, name))


@pytest.mark.parametrize("size", [1.0, 1e-20])
def test_innovations_form_has_no_prediction_error(size):
    design = solve_lqg(innovations(correlated(0), size), COST)
    assert design.estimator.backend == "zero" and not design.Sigma.any() and design.estimator.residual < 1e-14


def test_innovations_form_with_an_unstable_predictor():
    assert solve_lqg(Plant(0.5, 1, 1, W=6.25, V=1, S=2.5), Cost(1, 1)).Sigma[0, 0] == pytest.approx(3)


def test_filter_and_predictor_gains_differ_by_a():
    plant, cost = reference_problem("mimo")
    design = solve_lqg(plant, cost)
    np.testing.assert_allclose(plant.A @ design.L, design.F)


def test_failures_are_named():
    with pytest.raises(NoSolutionError, match=r"not detectable.*1\.5"):
        solve_lqg(Plant(np.diag([1.5, 0.5]), [1, 1], [0, 1]), Cost(1, 1))
    assert average_cost(Plant(1.5, 1, 1), Cost(1, 1), Controller.static(0)) == np.inf
    with pytest.raises(NoSolutionError, match="not stable"):
        solve_lyapunov(1.5, 1)


def test_lyapunov_on_a_barely_stable_jordan_block():
    a = 1 - 2.0**-20
    d, U = 1 - a * a, np.array([[1.0, 1.0], [-1.0, 1.0]])
    exact = U @ np.array([[(1 + a * a) / d**3, a / d**2], [a / d**2, 1 / d]]) @ U.T
    X = solve_lyapunov(U @ [[a, 1], [0, a]] @ U.T / 2, U @ np.diag([0, 1]) @ U.T)
    np.testing.assert_allclose(X, exact, rtol=1e-12)


@pytest.mark.slow
def test_inner_loops_do_not_import_python_control():
    code = "import optlqg as o, sys; o.solve_lqg(o.Plant(1, 1, 1), o.Cost(1e-9, 1)); sys.exit('control' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
