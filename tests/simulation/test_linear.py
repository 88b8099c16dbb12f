import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import InputError, NoSolutionError, Plant, explore, reference_problem
from optlqg.model import random_plant
from optlqg.simulation.linear import LinearSystem


def stepwise(A, B, C, D, v, x):
    outputs = []
    for row in v:
        outputs.append(C @ x + D @ row)
        x = A @ x + B @ row
    return np.array(outputs), x


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 3), st.integers(1, 700))
def test_blocks_equal_steps(seed, n, m, T):
    plant, rng = random_plant(n, m, 2, seed, radius=0.99), np.random.default_rng(seed)
    system = plant.A, plant.B, plant.C, rng.standard_normal((m, 2))
    v, x = rng.standard_normal((T, 2)), rng.standard_normal(n)
    for ours, expected in zip(LinearSystem(*system).respond(v, x), stepwise(*system, v, x), strict=True):
        assert_allclose(ours, expected, atol=1e-9)


@pytest.mark.parametrize("pole", [0.0, 0.9, 0.999999, 1.0])
def test_defective_and_barely_stable_matrices_stay_accurate(pole):
    rng = np.random.default_rng(0)
    system = pole * np.eye(4) + np.eye(4, k=1), np.eye(4)[:, 3:], np.eye(4)[:1], np.zeros((1, 1))
    v = rng.standard_normal((20_000, 1))
    expected = stepwise(*system, v, np.zeros(4))[0]
    assert_allclose(LinearSystem(*system).respond(v)[0], expected, atol=1e-11 * np.abs(expected).max())


def test_explore_without_noise_is_python_controls_response():
    plant = reference_problem("mimo")[0].replace(W=0, V=0)
    record = explore(plant, 20_000, seed=0)
    assert_allclose(record.y, control.forced_response(plant.to_control(), U=record.u.T).outputs.T, atol=1e-12)


def test_explore_has_the_covariances_of_correlated_noise():
    plant = Plant(0.6, 1, 1, W=1, V=2, S=1)
    record = explore(plant, 400_000, sigma_u=0.5, seed=0)
    X = scipy.linalg.solve_discrete_lyapunov(plant.A, plant.W + 0.25)[0, 0]
    y = record.y[:, 0]
    assert_allclose([record.u.var(), y.var(), np.mean(y[1:] * y[:-1])], [0.25, X + 2, 0.6 * X + 1], rtol=0.02)
    assert explore(plant, 100, seed=3) == explore(plant, 100, seed=3) != explore(plant, 100, seed=4)


def test_explore_refuses_divergence_and_absurd_sizes():
    with pytest.raises(NoSolutionError, match="diverges in open loop"):
        explore(Plant(1.5, 1, 1), 10_000, seed=0)
    with pytest.raises(InputError, match="T must be at most"):
        explore(Plant(0.5, 1, 1), 10**15)
