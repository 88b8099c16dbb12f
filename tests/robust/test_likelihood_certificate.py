"""Certificates on the likelihood set, against exact costs, a frequency grid and a semidefinite programme."""

import json

import numpy as np
import pytest
from scipy.linalg import block_diag

from optlqg import (
    Controller,
    Cost,
    InputError,
    NoSolutionError,
    Plant,
    StateCost,
    average_cost,
    explore,
    identify,
    likelihood_set,
    reference_problem,
    robust_h2,
    solve_lqg,
)
from optlqg.identification.estimators.innovations import Innovations
from optlqg.model import random_plant
from optlqg.robust import RadiiTooLargeError, SynthesisLMI, certifiable_factor, certify, verify_certificate, worst_case
from optlqg.robust.descent import enter, raise_radii
from optlqg.robust.game import Point
from optlqg.robust.likelihood.tangent import Tangent

PLANT, COST = reference_problem("oscillator")


@pytest.fixture(scope="module")
def plausible():
    return likelihood_set(identify(explore(PLANT, 600, seed=0), 2, method="arx", backend="closed-form"))


@pytest.fixture(scope="module")
def design(plausible):
    return robust_h2(plausible, COST)


def response(model, z):
    """The predictor's, from (y, u)."""
    return model.C @ np.linalg.solve(z * np.eye(len(model.A)) - model.predictor, np.hstack([model.F, model.B]))


def with_resonance(center, size, angle, radius=0.9):
    """The centre, with a resonance from u added to its predictor."""
    c, turn = Innovations.of(center), np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    F, C = np.vstack([c.F, np.zeros((2, 1))]), np.hstack([c.C, [[size, 0]]])
    A = block_diag(c.predictor, radius * turn) + F @ C
    return Innovations(A, np.vstack([c.B, [[1], [0]]]), C, F, c.Re).plant(1.0)


@pytest.mark.slow
def test_the_design_is_nearly_optimal_and_its_bound_holds_on_the_plant_and_the_members(plausible, design):
    proof, rng = design.certificate, np.random.default_rng(0)
    assert average_cost(PLANT, COST, design.controller) < 1.05 * solve_lqg(PLANT, COST).J
    worst = worst_case(plausible, COST, design.controller, starts=1, seed=1)
    assert worst.J < design.bound < 1.3 * worst.J
    assert all(map(proof.covers, [PLANT, worst.plant, *(plausible.sample(rng, extreme=True) for _ in range(8))]))


@pytest.mark.slow
def test_on_a_rig_with_several_channels_the_shape_is_found_before_the_controller_moves(data_dir):
    [rig] = [rig for rig in json.loads((data_dir / "rigs.json").read_text()) if rig["name"] == "ammonia_reactor"]
    plant, cost = Plant(*(rig[key] for key in "ABCWV")), Cost(rig["Q"], rig["R"])
    fit = identify(explore(plant, 2000, seed=100), 3, method="arx", backend="closed-form")
    design = robust_h2(likelihood_set(fit), cost)
    assert average_cost(plant, cost, design.controller) < 1.05 * rig["J_star"] < design.bound < 1.5 * rig["J_star"]
    assert design.certificate.covers(plant)


@pytest.mark.parametrize("angle", [0.05, 0.6, 2.5])
def test_the_bound_holds_on_plants_of_another_order_up_to_a_distance_of_one(plausible, design, angle):
    proof = design.certificate
    size = 1 / proof.distance(with_resonance(plausible.center, 1.0, angle))
    for sign in (1, -1):
        edge = with_resonance(plausible.center, 0.999 * sign * size, angle)
        loud = edge.replace(**{name: 0.999 * proof.noise_factor * getattr(edge, name) for name in "WVS"})
        assert proof.covers(loud)
        assert average_cost(loud, COST, design.controller) < design.bound
    assert not proof.covers(with_resonance(plausible.center, 1.01 * size, angle))
    assert not proof.covers(loud.replace(**{name: 1.01 * getattr(loud, name) for name in "WVS"}))


def test_a_faint_sharp_resonance_passes_the_test_of_the_data_but_is_not_covered(plausible, design):
    hidden = with_resonance(plausible.center, 1e-3, 0.6, radius=0.99999)
    assert plausible.contains(hidden)
    assert not design.certificate.covers(hidden)


def test_the_distance_is_the_manuals_inequality_and_holds_every_first_order_change(plausible, design):
    proof, center, rng = design.certificate, Innovations.of(plausible.center), np.random.default_rng(1)

    def on_a_grid(other):
        squares = []
        for z in np.exp(1j * np.linspace(0, np.pi, 150)):
            resolvent = np.linalg.inv(z * np.eye(2) - center.predictor)
            left = np.hstack([center.C @ resolvent, np.eye(1)])
            right = np.vstack([resolvent @ np.hstack([center.F, center.B]), np.eye(2)])
            change = response(other, z) - response(center, z)
            allowed = right.conj().T @ proof.multipliers["Gamma"] @ right
            spread = left @ np.linalg.solve(proof.multipliers["Lambda"], left.conj().T)
            squares.append(abs(change @ np.linalg.solve(allowed, change.conj().T) / spread).item())
        return max(squares) ** 0.5

    assert proof.distance(PLANT) == pytest.approx(on_a_grid(Innovations.of(PLANT)), rel=1e-2)
    for direction in rng.standard_normal((5, plausible.parameters)):
        theta = plausible.radius * direction / np.linalg.norm(direction)
        assert 0.1 < proof.distance(plausible.plant_at(1e-3 * theta)) / 1e-3 < 1
    loudest = plausible.plant_at(plausible.radius * np.eye(plausible.parameters)[-1])
    assert (loudest.V / plausible.center.V).item() == pytest.approx(proof.noise_factor)


def test_a_certificate_is_checked_whoever_proposed_it(plausible, design):
    K, P, given = design.controller, design.certificate.P, design.certificate.multipliers
    assert verify_certificate(plausible, COST, K, P, given).bound == pytest.approx(design.bound)
    with pytest.raises(NoSolutionError, match="its multipliers cover"):
        verify_certificate(plausible, COST, K, P, {**given, "Gamma": given["Gamma"] / 2})
    with pytest.raises(NoSolutionError, match="its inequality"):
        verify_certificate(plausible, COST, K, P / 2, given)
    with pytest.raises(InputError, match="Lambda and Gamma"):
        verify_certificate(plausible, COST, K, P, {"Theta": 1.0})
    with pytest.raises(InputError, match="share no state coordinates"):
        certify(plausible, StateCost(1, 1), K)


def test_a_controller_that_some_member_makes_unstable_gets_no_certificate(plausible):
    gains = np.linspace(0, 3, 301)
    edge = next(k for k in gains if np.isinf(average_cost(plausible.center, COST, Controller.static(-k))))
    daring = Controller.static(-0.97 * (edge - 0.01))
    assert np.isinf(worst_case(plausible, COST, daring, starts=1).J)
    with pytest.raises(RadiiTooLargeError) as refusal:
        certify(plausible, COST, daring)
    assert 0 < refusal.value.factor < 1 < certifiable_factor(plausible, COST, Controller.static(0))


def test_no_bound_is_given_where_a_spare_state_lets_a_member_beat_it():
    record = explore(random_plant(1, 1, 1, 2), 500, seed=1)
    plausible = likelihood_set(identify(record, 2, method="arx", backend="closed-form", warn=False))
    with pytest.raises(NoSolutionError, match="another plant that fits the data the loop is unstable"):
        certify(plausible, Cost(1, 1), Controller.static(0))


def test_the_games_gradient_is_that_of_its_value(plausible):
    plants, rng = Tangent(plausible), np.random.default_rng(2)
    game = plants.game(COST, start := plants.start(COST), tune=True)
    point = enter(game, raise_radii(game, game.frame.scaled(start), tune=False))
    point = Point(point.K, point.theta + 0.02 * rng.standard_normal(game.parameters), 0.0)
    dK, d_theta = 1e-6 * rng.standard_normal(point.K.shape), 1e-6 * rng.standard_normal(game.parameters)
    after, before = (game.play(Point(point.K + s * dK, point.theta + s * d_theta, 0.0), 1, 0.1) for s in (1, -1))
    slope = game.play(point, 1, 0.1).gradient
    assert (after.value - before.value) / 2 == pytest.approx(np.vdot(slope.K, dK) + slope.theta @ d_theta, rel=1e-4)


@pytest.mark.slow
def test_the_lmis_give_the_same_bound_and_take_further_ones():
    plant, cost = Plant(0.7, 1, 1, W=0.25, V=0.25), Cost(1, 1)
    plausible = likelihood_set(identify(explore(plant, 500, seed=0), 1, method="arx", backend="closed-form"))
    proof, lmi = robust_h2(plausible, cost).certificate, SynthesisLMI(plausible, cost)
    bound, lmis = lmi.robust_h2(plausible, proof.multipliers)
    assert lmi.solve(bound, lmis).value == pytest.approx(proof.bound, rel=3e-3)
    assert lmi.solve(bound, [*lmis, lmi.decay(0.6)]).value > 0.999 * proof.bound
    with pytest.raises(InputError, match=r"SynthesisLMI\(the set, cost\)"):
        SynthesisLMI(plausible.center, cost).robust_h2(plausible, proof.multipliers)
