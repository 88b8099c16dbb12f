import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optlqg import ConfidenceSet, Cost, InputError, Plant, explore, optimistic_lower_bound, optimistic_model, solve_lqg
from optlqg.identification import predictor_set
from optlqg.model import StateCost, random_plant
from optlqg.optimism.bound import search, varying
from optlqg.optimism.bound.expansion import Expansion, Monomials
from optlqg.optimism.bound.lmi import VerifiedOptimum
from optlqg.optimism.bound.quadratic import least_on_balls
from optlqg.optimism.bound.subsolution import subsolution

COST = Cost(1, 1)
SEEDS = st.integers(0, 10**6)


def at(expansion, delta):
    pairs = zip(expansion.basis.factors, expansion.terms, strict=False)
    return sum(np.tensordot(delta[factors].prod(axis=1), term, 1) for factors, term in pairs)


def correlated(n, m, p, seed):
    S = np.random.default_rng(seed).standard_normal((n, m))
    return random_plant(n, m, p, seed, radius=0.7).replace(S=0.2 * S / np.linalg.norm(S, 2))


@given(SEEDS, st.integers(2, 4))
def test_an_expansion_encloses_the_product_that_it_stands_for(seed, degree):
    rng, basis = np.random.default_rng(seed), Monomials((1, 2), degree)
    A, B = (Expansion(basis, [rng.standard_normal((count, 2, 2)) for count in (1, 3)]) for _ in "AB")
    product = A @ B.T @ (A - B) @ A @ B
    for angle, sign in itertools.product(np.linspace(0, 6, 8), (1, -1)):
        delta = np.array([sign, np.cos(angle), np.sin(angle)])
        a, b = at(A, delta), at(B, delta)
        exact = a @ b.T @ (a - b) @ a @ b
        assert np.linalg.norm(exact - at(product, delta)) <= product.rest
        assert np.linalg.norm(exact - product.constant) <= sum(product.sizes[1:])
        assert at(A.dot(B), delta).item() == pytest.approx(np.sum(a * b))


def test_the_size_of_a_power_of_a_linear_form_is_exact():
    basis = Monomials((2,), 3)
    linear = Expansion(basis, [np.zeros((1, 1, 1)), np.reshape([3.0, 4.0], (2, 1, 1))])
    assert (linear @ linear @ linear).sizes == pytest.approx([0, 0, 0, 125, 0])


@given(SEEDS, st.sampled_from([0.0, 0.02, 3.0]))
def test_the_quadratic_bound_is_below_every_point_and_exact_when_linear(seed, bend):
    rng, shapes = np.random.default_rng(seed), [(2, 2), (2, 1), (2, 3)]
    g, H = rng.standard_normal(12), bend * rng.standard_normal((12, 12))
    bound, H = least_on_balls(g, (H + H.T) / 2, shapes), (H + H.T) / 2

    def projected(delta):
        for part, shape in zip(np.split(delta, [4, 6]), shapes, strict=True):
            U, sigma, Vt = np.linalg.svd(part.reshape(shape), full_matrices=False)
            yield (U * np.minimum(sigma, min(shape) ** -0.5) @ Vt).ravel()

    delta = np.zeros(12)
    for _ in range(60):
        delta = np.concatenate(list(projected(delta - (g + 2 * H @ delta) / (1e-3 + 10 * bend))))
    reached = g @ delta + delta @ H @ delta
    assert bound <= reached + 1e-12
    assert bend or bound == pytest.approx(reached, rel=1e-6)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_certificates_lie_below_each_plants_riccati_solutions(seed, degree):
    ball = ConfidenceSet(correlated(2, 2, 1, seed), 0.02, 0.03, 0.01)
    _, (A, B, C) = varying._balls(ball, degree)
    design = solve_lqg(ball.center, COST)
    X = subsolution(varying._regulation(A, B, C, np.eye(1), design.P))[0]
    Y = subsolution(varying._filtering(A, C, ball.center, design))[0]
    for draw in range(20):
        plant = ball.sample(draw, extreme=True)
        delta = (ball.locate(plant) - ball.origin) / ball.reach / np.sqrt([2] * 4 + [1] * 2 + [2] * 4)
        own = solve_lqg(plant, COST)
        after_input = own.P - own.P @ plant.B @ plant.B.T @ own.P / (1 + plant.B.T @ own.P @ plant.B)
        for exact, below in ((after_input, X), (own.Sigma, Y)):
            room = np.linalg.eigvalsh(exact - at(below, delta))
            assert 0 < room[0] <= room[-1] < 0.03 * np.trace(exact)


@pytest.mark.slow
@settings(max_examples=8)
@given(SEEDS, st.integers(2, 4), st.sampled_from([(1, 1, 1), (1, 0, 1), (0, 1, 0)]))
def test_small_balls_are_certified_closely(seed, n, free):
    ball = ConfidenceSet(correlated(n, 2, 1, seed), *(0.01 * np.array(free)))
    best = optimistic_model(ball, COST, "frank-wolfe")
    assert best.J * (1 - 2e-3) < optimistic_lower_bound(ball, COST, near=best.model).value <= best.J


@pytest.mark.parametrize("radius", [0, 0.01])
@pytest.mark.parametrize(("y", "u"), [([1, 1e-13], [1, 1]), ([1e13, 1], [1, 1]), ([1, 1], [1e-7, 1e6])])
def test_the_bound_is_unmoved_by_the_units_of_outputs_and_inputs(y, u, radius):
    plant = Plant(np.diag([0.9, 0.5]), np.eye(2), np.eye(2), S=[[0.2, 0.7], [0.9, -0.1]])
    y, u = np.array(y)[:, None], np.array(u)
    other = Plant(plant.A, plant.B * u, y * plant.C, V=y * plant.V * y.T, S=plant.S * y.T)
    ball, cost = ConfidenceSet(other, radius, 0, 0), Cost(np.eye(2) / (y * y.T), np.diag(u**2))
    J = optimistic_model(ball.replace(center=plant), COST, "frank-wolfe").J
    assert J * (1 - 1e-3) < optimistic_lower_bound(ball, cost, nodes=1).value <= J


def test_an_output_of_tiny_unit_that_reveals_the_disturbance_is_not_ignored():
    plant = Plant(0.1, 1, [[1], [1e-13]], W=1, V=np.diag([1, 1e-26]), S=[[0, 0.99e-13]])
    cost = Cost(np.diag([1, 0]), 0.01)
    J = solve_lqg(Plant(0.1, 1, [[1], [1]], S=[[0, 0.99]]), cost).J
    assert J * (1 - 1e-4) < optimistic_lower_bound(ConfidenceSet(plant, 0, 0, 0), cost).value <= J


def test_the_bound_on_one_plant_is_unmoved_by_the_units_of_states():
    plant = correlated(3, 2, 2, seed=0)
    J, ball = solve_lqg(plant, COST).J, ConfidenceSet(plant.transformed(np.diag([1e-5, 1, 1e5])), 0, 0, 0)
    assert J * (1 - 1e-3) < optimistic_lower_bound(ball, COST).value <= J


def test_a_cost_on_the_states_is_refused():
    with pytest.raises(InputError, match="StateCost"):
        optimistic_lower_bound(ConfidenceSet(random_plant(2, seed=0), 0.1, 0.1, 0.1), StateCost(1, 1))


def test_a_predictor_set_has_a_bound_that_the_search_on_it_respects():
    plant = random_plant(2, seed=0)
    plausible = predictor_set(explore(plant, 3000, seed=0))
    bound, J = optimistic_lower_bound(plausible, COST), solve_lqg(plant, COST).J
    assert (bound.method, 0.7 * J < bound.value < J) == ("riccati", True)
    assert bound.value <= optimistic_model(plausible, COST, "gradient").J < solve_lqg(plausible.center, COST).J


def test_a_certificate_that_a_member_refutes_is_not_reported(monkeypatch):
    monkeypatch.setattr(search, "storage_bound", lambda *args: (VerifiedOptimum(100.0, 1.0), None))
    bound = optimistic_lower_bound(ConfidenceSet(random_plant(2, seed=0), 0.1, 0.1, 0.1), COST)
    assert (bound.value, bound.method, "round-off" in bound.note) == (0.25, "floor", True)
