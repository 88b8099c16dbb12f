import itertools

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import (
    ConfidenceSet,
    Controller,
    Cost,
    InputError,
    NoSolutionError,
    Plant,
    average_cost,
    optimistic_model,
    reference_problem,
    robust_h2,
    solve_lqg,
    stability_margins,
)
from optlqg.model import PlantSet, Polytope, StateCost, random_plant, sample_continuous
from optlqg.robust import RadiiTooLargeError, certify, verify_polytope_certificate, worst_case
from optlqg.robust.hull import analysis

COST = Cost(1, 1)


def random_hull(seed, n, vertices, spread=0.05):
    rng = np.random.default_rng(seed)
    plant = random_plant(n, 1, 2, rng, radius=0.7)
    moved = ([M + spread * rng.standard_normal(M.shape) for M in (plant.A, plant.B, plant.C)] for _ in range(vertices))
    return Polytope(Plant(*each, *rng.uniform(0.2, 0.3, 2), 0.1 * np.eye(n, 1)) for each in moved)


def mixture(hull, weights):
    """Without the set's own arithmetic."""
    parts = ([getattr(plant, name) for plant in hull.plants] for name in "ABCWVS")
    return Plant(*(np.tensordot(weights, part, 1) for part in parts), hull.center.dt)


def on_a_segment(hull, cost, controller):
    return [average_cost(mixture(hull, [t, 1 - t]), cost, controller) for t in np.linspace(0, 1, 101)]


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 9))
def test_mixtures_are_members_and_points_beyond_are_not(seed, n, vertices):
    hull = random_hull(seed, n, vertices)
    member = mixture(hull, np.random.default_rng(seed).dirichlet(np.ones(vertices)))
    assert all(map(hull.contains, [member, hull.sample(seed), *hull.plants, *hull.scaled(0.5).plants]))
    assert_allclose(hull.plant_at(hull.locate(member)).noise_covariance, member.noise_covariance)
    assert not hull.contains(member.replace(B=np.max([plant.B for plant in hull.plants], axis=0) + 1e-4))
    assert all(np.linalg.eigvalsh(plant.V - hull.least_V)[0] > -1e-12 for plant in hull.plants)


@pytest.mark.parametrize("solver", ["scp", "gradient", "grid"])
def test_optimistic_solvers_meet_a_lattice_of_mixtures(solver):
    hull = random_hull(3, 2, 3, spread=0.1)
    lattice = [np.array([i, j, 8 - i - j]) / 8 for i, j in itertools.product(range(9), repeat=2) if i + j <= 8]
    best = optimistic_model(hull, COST, solver, budget=200)
    assert best.status == "solved" and hull.contains(best.model)
    assert min(solve_lqg(mixture(hull, weights), COST).J for weights in lattice) * (1 + 1e-4) >= best.J


@pytest.mark.slow
@settings(max_examples=3)
@given(
    st.integers(0, 10**6), st.integers(1, 2), st.integers(2, 3), st.sampled_from([COST, StateCost(2, 1, constant=3)])
)
def test_no_mixture_costs_more_than_the_bound(seed, n, vertices, cost):
    hull = random_hull(seed, n, vertices)
    design, draws = robust_h2(hull, cost), np.random.default_rng(seed).dirichlet(np.full(vertices, 0.3), 40)
    found = worst_case(hull, cost, design.controller).J
    assert max(average_cost(mixture(hull, weights), cost, design.controller) for weights in draws) <= design.bound
    assert found <= design.bound <= 1.011 * found
    assert found <= 1.002 * worst_case(hull, cost, solve_lqg(hull.center, cost).controller).J


@pytest.mark.slow
def test_the_worst_plant_may_lie_between_the_vertices_where_b_and_c_both_vary():
    hull = Polytope([Plant(0.5, 2, 0.1), Plant(0.5, 0.1, 2)])  # BC is 0.2 at both ends, and 1.1 halfway
    costs, proof = on_a_segment(hull, COST, Controller.static(0.4)), certify(hull, COST, Controller.static(0.4))
    assert 1.5 * max(costs[0], costs[-1]) < max(costs) <= proof.bound <= 1.011 * max(costs)
    assert pytest.approx(max(costs), rel=1e-3) == worst_case(hull, COST, Controller.static(0.4)).J
    with pytest.raises(NoSolutionError, match="unstable"):
        certify(hull, COST, Controller.static(0.5))


@pytest.mark.slow
def test_stable_vertices_and_centre_are_no_proof():
    hull = Polytope(Plant(A, [0, 1], [1, 0]) for A in ([[0, 2.4], [0, 0]], [[0, 0], [2.4, 0]], np.zeros((2, 2))))
    with pytest.raises(RadiiTooLargeError, match="does not stabilise every plant"):
        certify(hull, COST, Controller.static(0))


def test_a_false_certificate_is_refused():
    hull, K = Polytope([Plant(0.5, 2, 0.1), Plant(0.5, 0.1, 2)]), Controller.static(0.4)
    proof = certify(hull, COST, K)
    assert proof.cuts
    assert verify_polytope_certificate(hull, COST, K, proof.P, proof.Z, proof.cuts).bound == proof.bound
    for wrong in ((hull.scaled(1.1), COST, K, proof.P), (hull, COST, K, 0.9 * proof.P), (hull, COST, K, -proof.P)):
        with pytest.raises(NoSolutionError, match="fails its check"):
            verify_polytope_certificate(*wrong, proof.Z, proof.cuts)
    with pytest.raises(InputError, match="must have the shapes"):
        verify_polytope_certificate(hull, COST, K, proof.P, proof.Z)


def test_a_large_loop_is_certified_with_one_matrix_for_each_piece(monkeypatch):
    monkeypatch.setattr(analysis, "_MAX_WORK", 700)
    hull = random_hull(0, 2, 2)
    design = robust_h2(hull, COST)
    worst = max(on_a_segment(hull, COST, design.controller))
    assert not np.ptp(design.certificate.P, axis=1).any()
    assert worst <= design.bound <= 1.05 * worst


@pytest.mark.slow
def test_units_change_nothing():
    hull = random_hull(1, 2, 2)
    other = Polytope(
        plant.transformed(np.diag([1e4, 1e-3])).replace(B=plant.B / [[1e4], [1e-3]] * 1e3) for plant in hull.plants
    )
    assert_allclose(robust_h2(other, Cost(1, 1e6)).bound, robust_h2(hull, COST).bound, rtol=0.01)


@pytest.mark.slow
def test_too_wide_a_polytope_gives_a_factor_that_works():
    hull = Polytope([Plant(2, 0.05, 1), Plant(2, 1.95, 1)])
    with pytest.raises(RadiiTooLargeError) as caught:
        robust_h2(hull, COST)
    assert caught.value.factor == pytest.approx(0.8 / 0.95, rel=0.05)  # a pole at 2 allows a ratio of gains of 3²
    assert robust_h2(hull.scaled(0.9 * caught.value.factor), COST).bound < np.inf


@pytest.mark.slow
def test_doyles_margins_vanish_and_a_robust_design_restores_them():
    def doyle(weight):
        system, ones = control.ss([[1, 1], [0, 1]], [0, 1], [1, 0], 0, 0), weight * np.ones((2, 2))
        return sample_continuous(system, StateCost(ones, 1), 0.02, W=ones)

    problems = [doyle(weight) for weight in (1, 100, 1e4)]
    upper = [stability_margins(plant, solve_lqg(plant, cost).controller).gain[1] for plant, cost in problems]
    assert 1.06 > upper[0] > upper[1] > upper[2] and upper[2] < 1.001
    plant, cost = problems[1]
    hull = Polytope(plant.replace(B=gain * plant.B) for gain in (0.7, 1.4))
    design = robust_h2(hull, cost)
    low, high = stability_margins(plant, design.controller).gain
    assert low < 0.7 and high > 1.4
    assert max(on_a_segment(hull, cost, design.controller)) <= design.bound


class Other(PlantSet):
    reach = nearest = vertex = constraints = None


PLANT = reference_problem("scalar")[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Polytope([]), "one Plant or more"),
        (lambda: Polytope(PLANT), "one Plant or more"),
        (lambda: Polytope([PLANT, 3]), r"plants\[1\] must be a Plant"),
        (lambda: Polytope([PLANT, PLANT.replace(dt=2)]), "must agree"),
        (lambda: Polytope([PLANT, random_plant(2)]), "must agree"),
        (lambda: Polytope([PLANT]).locate(PLANT.replace(A=0)), "not in the Polytope"),
        (lambda: robust_h2(random_hull(0, 1, 17), COST), "up to 16 vertices"),
        (lambda: robust_h2(random_hull(0, 30, 2), COST), "states together, got 60"),
        (lambda: robust_h2(Other(), COST), "Other can be searched, but no search proves a bound"),
        (lambda: certify(PLANT, COST, Controller.static(0)), "PlantSet.*got Plant"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_hull_that_holds_an_unstabilisable_plant_says_which():
    with pytest.raises(NoSolutionError, match=r"mean of its vertices.*not stabilisable"):
        robust_h2(Polytope([Plant(1.2, 1, 1), Plant(1.2, -1, 1)]), Cost(1, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["polytope", "balls"])
def test_an_integrator_that_round_off_leaves_stable_raises_no_alarm(kind):
    def masses(k):
        A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k, k, 0, 0], [k, -k, 0, 0]]
        return sample_continuous(control.ss(A, [0, 0, 1, 0], [0, 1, 0, 0], 0, dt=0), Cost(1, 1), 0.1, W=1, V=1)[0]

    plant = Polytope([masses(0.5), masses(2)]).center
    plants = Polytope([plant]) if kind == "polytope" else ConfidenceSet(plant, 0, 1e-6, 0)
    assert robust_h2(plants, Cost(1, 1)).bound == pytest.approx(solve_lqg(plant, Cost(1, 1)).J, rel=0.01)
