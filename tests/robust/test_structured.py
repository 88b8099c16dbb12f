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
    Plant,
    average_cost,
    optimistic_model,
    robust_h2,
    solve_lqg,
)
from optlqg.model import Polytope, StateCost, random_plant
from optlqg.robust import (
    Channel,
    StructuredSet,
    SynthesisLMI,
    block_channel,
    certify,
    frequency_weighted,
    loop_channel,
    uncertainty_channels,
    worst_case,
)

COST = Cost(1, 1)
PLANT = random_plant(2, 2, 2, seed=4, radius=0.7).replace(S=0.1 * np.eye(2), dt=0.1)


def actuators_and_a_spring(plant):
    channels = {f"actuator {i}": block_channel(plant, to_x=plant.B[:, i], of_u=0.3 * np.eye(2)[i]) for i in range(2)}
    return StructuredSet(plant, channels | {"spring": block_channel(plant, to_x=[0, 1], to_y=[1, 0], of_x=[0.05, 0])})


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([COST, StateCost(1, 0, np.eye(2), np.eye(2), E=np.eye(2), constant=1)]))
def test_no_corner_costs_more_than_the_bound(seed, cost):
    plant = random_plant(2, 2, 2, seed, radius=0.7).replace(V=2)
    plants = actuators_and_a_spring(plant)
    design = robust_h2(plants, cost)
    for a, b, k in 2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1:
        A, C = plant.A + k * np.array([[0, 0], [0.05, 0]]), plant.C + k * np.array([[0.05, 0], [0, 0]])
        corner = plant.with_dynamics(A, plant.B * [1 + 0.3 * a, 1 + 0.3 * b], C)
        assert plants.contains(corner) and not plants.scaled(0.99).contains(corner)
        assert average_cost(corner, cost, design.controller) <= design.bound
    assert design.bound >= worst_case(plants, cost, design.controller, starts=2).J


def test_the_lmis_confirm_the_bound_with_two_channels_that_read_the_input():
    plants, cost = actuators_and_a_spring(PLANT), StateCost([1, 3], 0.2, constant=2)
    found, lmi = robust_h2(plants, cost).certificate, SynthesisLMI(PLANT, cost)
    assert_allclose(
        lmi.solve(*lmi.robust_h2(plants, found.multipliers, found.noise_multiplier)).value, found.bound, 1e-3
    )


def test_three_balls_are_a_structured_set_with_overlap_allowed():
    ball = ConfidenceSet(PLANT, 0.05, 0.1, 0.02)
    same, K = StructuredSet(PLANT, uncertainty_channels(ball)), solve_lqg(PLANT, COST).controller
    assert certify(same, COST, K).bound == certify(ball, COST, K).bound
    assert_allclose(optimistic_model(same, COST).J, optimistic_model(ball, COST).J, rtol=1e-4)
    assert all(ball.contains(same.sample(seed)) and same.contains(ball.sample(seed)) for seed in range(5))
    scalar = Plant(0.5, 1, 1)
    twice = StructuredSet(scalar, {str(size): block_channel(scalar, to_x=1, of_x=size) for size in (0.1, 0.2)})
    assert [twice.contains(scalar.replace(A=A)) for A in (0.79, 0.8, 0.81)] == [True, True, False]


def test_a_set_without_channels_is_its_centre():
    assert_allclose(robust_h2(StructuredSet(PLANT, {}), COST).bound, solve_lqg(PLANT, COST).J, rtol=1e-3)
    assert worst_case(StructuredSet(PLANT, {}), COST, solve_lqg(PLANT, COST).controller).plant == PLANT


LOW, HIGH = control.tf([1, 5], [1, 1], 0), control.ss(0.3, [[1, 0.5]], [[1], [-1]], np.eye(2), 0.1)


def test_a_weighted_cost_is_the_integral_of_the_weighted_spectra():
    K, cost = solve_lqg(PLANT, COST).controller, Cost([2, 1], [0.5, 3])
    z = np.exp(2j * np.pi * (np.arange(512) + 0.5) / 512)
    G, Kz, Wu = (system(z).transpose(2, 0, 1) for system in (PLANT.to_control(), K.to_control(), HIGH))
    H = np.concatenate([PLANT.C @ np.linalg.inv(z[:, None, None] * np.eye(2) - PLANT.A), [np.eye(2)] * 512], axis=2)
    y = np.linalg.solve(np.eye(2) - G @ Kz, H @ np.linalg.cholesky(PLANT.noise_covariance))
    Wy = LOW(20 * (z - 1) / (z + 1))[:, None, None]
    J = (np.sum(np.abs(Wy * y) ** 2 * [[2], [1]]) + np.sum(np.abs(Wu @ Kz @ y) ** 2 * [[0.5], [3]])) / 512
    weighted = frequency_weighted(PLANT, cost, output=LOW, input=HIGH)
    assert_allclose(average_cost(*weighted, K), J)
    best = solve_lqg(*weighted)
    assert pytest.approx(average_cost(*weighted, best.controller)) == best.J < J
    assert_allclose(solve_lqg(*frequency_weighted(PLANT, cost)).J, solve_lqg(PLANT, cost).J)


SCALAR = Plant(0.8, 1, 1, dt=0.1)
ENDS = [SCALAR.with_dynamics(0.85, 1.1, 1.2), SCALAR.with_dynamics(0.75, 0.9, 0.8)]


@pytest.mark.parametrize("plants", [ConfidenceSet(SCALAR, 0.05, 0.1, 0.2), Polytope(ENDS)])
def test_a_weighted_set_holds_the_weighted_members(plants):
    weighted, cost = frequency_weighted(plants, COST, output=LOW)
    design = robust_h2(weighted, cost)
    for end in ENDS:
        member = frequency_weighted(end, COST, output=LOW)[0]
        assert weighted.contains(member)
        assert average_cost(member, cost, design.controller) <= design.bound


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: block_channel(PLANT, of_x=1), "give to_x or to_y"),
        (lambda: block_channel(PLANT, to_x=[1, 2, 3], of_x=1), r"to_x must have shape \(2, any\)"),
        (lambda: block_channel(PLANT, to_x=1, of_x=1, of_u=[1, 0]), "as many rows"),
        (lambda: StructuredSet(PLANT, {"d": block_channel(PLANT, to_y=1, of_u=1)}), "no direct feedthrough"),
        (lambda: StructuredSet(PLANT, {"s": loop_channel(PLANT, "S")}), "reads y"),
        (lambda: StructuredSet(PLANT, {"small": Channel([[1]], [[1]])}), "needs enters of shape"),
        (lambda: StructuredSet(PLANT, [block_channel(PLANT, to_x=1, of_x=1)]), "must be a dict"),
        (lambda: frequency_weighted(PLANT, COST, output=control.tf(1, [1, 0], 0)), "output weight must be stable"),
        (lambda: frequency_weighted(PLANT, COST, input=control.tf(1, [1, 0], 0.1)), "give W_u feedthrough"),
        (lambda: frequency_weighted(PLANT, COST, input=control.tf(1, [1, 0], 0.5)), "input weight: .* dt = 0.5"),
        (lambda: frequency_weighted(SCALAR, COST, output=HIGH), r"must have shape \(1, 1\)"),
        (lambda: certify(StructuredSet(PLANT, {}), COST, Controller.static(0)), "the controller reads 1"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
