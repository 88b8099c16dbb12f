"""`AdaptiveLQG` where the plant is slow or unstable, or its state is measured."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optlqg import AdaptiveLQG, Controller, Cost, Plant, average_cost, explore, reference_problem, run, solve_lqg
from optlqg.agents import Agent, Stretch
from optlqg.agents.adaptive.dither import Sensitivity
from optlqg.identification import Transitions
from optlqg.identification.statistics.running import RunningMoments
from optlqg.identification.uncertainty.online import estimate, estimate_states
from optlqg.model import StateSet


@pytest.mark.slow
def test_a_state_that_the_warm_up_left_does_not_lock_out_a_good_controller():
    uav, cost = reference_problem("uav")
    result = run(AdaptiveLQG(4, growth=2), uav.replace(A=0.995 * uav.A), cost, 400, seed=0)
    assert result.controller_cost < 1.1 * result.J_star < 1e-4 * result.idle_cost


@pytest.mark.parametrize("name", ["large_transient", "uav"])
def test_measured_states_are_stabilised_with_no_stabiliser(name):
    plant, cost = reference_problem(name)
    result = run(AdaptiveLQG(plant.n, observed=True, growth=2), plant, cost, 100, seed=0)
    assert result.controller_cost < 1.2 * result.J_star
    assert not result.evidence.model.V.any()
    assert name == "uav" or repr(result).startswith("The run is NOT sound")


def test_a_state_that_grows_from_rest_does_not_silence_the_dither_of_free_steps():
    plant, cost = reference_problem("large_transient")
    weak = Controller.static(-solve_lqg(plant, Cost(1e-3, 1)).K)
    result = run(AdaptiveLQG(3, observed=True, initial=weak), plant, cost, 10, seed=1, priming=100)
    assert result.phases[1].dither.min() > 1
    assert result.controller_cost < 1.05 * result.J_star


def test_with_measured_states_the_rules_act_on_the_state_set():
    sets, plant = [], Plant(1.3, 1, 1, V=0)
    settings = {"observed": True, "initial": Controller.static(-0.8), "T_exp": 1000, "growth": 4, "solver": "gradient"}
    watching = AdaptiveLQG(1, rule=lambda known, task: sets.append(known.confidence_set()) or known.model, **settings)
    run(watching, plant, Cost(1, 1), 1100, seed=0)
    assert isinstance(sets[-1], StateSet)
    assert sets[-1].contains(plant)
    epoch = run(AdaptiveLQG(1, rule="optimism", **settings), plant, Cost(1, 1), 1100, seed=0).evidence
    assert solve_lqg(epoch.chosen, Cost(1, 1)).J < epoch.J
    assert epoch.chosen.A > 1


def test_the_expected_excess_is_the_mean_loss_of_the_drawn_plants_controllers():
    plant, cost = reference_problem("oscillator")
    known = estimate(RunningMoments.empty(1, 1, 2).extended(explore(plant, 20_000, seed=0)), 2, None, 1.0)
    optimal, size = solve_lqg(known.model, cost), known.parameters
    drawn = (solve_lqg(known.shifted(step), cost).controller for step in np.vstack([np.eye(size), -np.eye(size)]))
    loss = sum(average_cost(known.model, cost, controller) - optimal.J for controller in drawn) / 2
    assert_allclose(Sensitivity.of(known, optimal, SimpleNamespace(cost=cost, m=1, p=1)).excess, loss, rtol=0.02)


def test_what_a_step_tells_is_the_inverse_covariance_that_such_steps_give():
    plant, cost, T = Plant(0.9, 1, 1, V=0), Cost(1, 1), 50_000

    class Dithered(Agent):
        def policy(self, task):
            yield Stretch(controller=solve_lqg(plant, cost).controller, dither=0.5)

    record = run(Dithered(), plant, cost, T, seed=0, trajectory=True).trajectory
    known = estimate_states(Transitions.empty(1, 1).extended(record))
    found = Sensitivity.of(known, solve_lqg(known.model, cost), SimpleNamespace(cost=cost, m=1, p=1))
    assert_allclose(T * (found.passive + 0.25 * found.information[0]), np.eye(2), atol=0.05)
