import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optlqg import (
    AdaptiveLQG,
    CertaintyEquivalence,
    Controller,
    Cost,
    ExpCommit,
    InputError,
    OptLQGWarning,
    OracleLQG,
    Plant,
    average_cost,
    identify,
    reference_problem,
    run,
    solve_lqg,
)
from optlqg.agents import Agent, Stretch
from optlqg.agents.playback import streams
from optlqg.identification import oracle_confidence_set
from optlqg.model.matrices import psd_factor
from optlqg.simulation import StudentT

MIMO, COST = reference_problem("mimo")
SCALAR = reference_problem("scalar")[0]
CORRELATED = MIMO.replace(S=0.08 * np.ones((3, 2)))


class Scripted(Agent):
    def __init__(self, *stretches):
        self.stretches = stretches

    def policy(self, task):
        for stretch in self.stretches:  # noqa: UP028  (a tuple cannot be sent the outcomes)
            yield stretch


def stepwise_costs(agent, plant, T, seed):
    """Drive the agent from outside, with the noise that `run` draws."""
    stepper = agent.start(COST, outputs=plant.m, inputs=plant.p, T=T, seed=seed)
    noise = streams(seed)[0].standard_normal((T, plant.n + plant.m)) @ psd_factor(plant.noise_covariance).T
    x, costs = np.zeros(plant.n), []
    for w, z in zip(noise[:, : plant.n], noise[:, plant.n :], strict=True):
        y = plant.C @ x + z
        u = stepper.step(y)
        x = plant.A @ x + plant.B @ u + w
        costs.append(y @ y + u @ u)
    return np.cumsum(costs), stepper


TRIPPING = Scripted(
    Stretch(controller=Controller.static(np.eye(2)), limit=50, label="wild"),
    Stretch(controller=solve_lqg(MIMO, COST).controller, dither=[0.1, 0.3], dither_gain=MIMO.B, state=[1, 2, 3]),
)


@pytest.mark.parametrize(
    "agent",
    [
        AdaptiveLQG(3, growth=10),
        *(pytest.param(each, marks=pytest.mark.slow) for each in (CertaintyEquivalence(3), TRIPPING)),
    ],
)
def test_block_simulation_equals_stepping_on_the_same_noise(agent):
    result = run(agent, CORRELATED, COST, 17_000, seed=5)
    costs, stepper = stepwise_costs(agent, CORRELATED, 17_000, seed=5)
    assert_allclose(result.regret_curve + result.J_star * result.times, costs[result.times - 1], rtol=1e-6)
    assert [(p.label, p.start, p.steps) for p in result.phases] == [(p.label, p.start, p.steps) for p in stepper.phases]
    assert len(result.phases) >= 2


@pytest.mark.parametrize("plant", [MIMO, CORRELATED])
def test_a_long_simulation_agrees_with_average_cost(plant):
    controller, T = Controller.static(-0.1 * np.eye(2)), 2_000_000
    result, J = run(Scripted(Stretch(controller=controller)), plant, COST, T, 0), average_cost(plant, COST, controller)
    assert_allclose(result.regret / T + result.J_star, J, rtol=0.005)
    assert_allclose(result.pseudo_regret / T, J - result.J_star, rtol=0.01)
    assert len(result.times) < 500
    oracle = run(OracleLQG(plant), plant, COST, T, 0)
    assert abs(oracle.regret) / T < 0.005 * oracle.J_star
    assert oracle.pseudo_regret < 1e-15


def test_expcommit_commits_to_a_nearly_optimal_controller():
    result = run(ExpCommit(3), MIMO, COST, 10**6, seed=0)
    commitment = result.evidence
    assert [(phase.label, phase.steps) for phase in result.phases] == [("explore", 10_000), ("commit", 990_000)]
    assert commitment.ball.contains(commitment.model)
    assert min(result.J_star, solve_lqg(commitment.fit.model, COST).J) > commitment.J
    assert result.controller_cost < 1.002 * result.J_star


@pytest.mark.slow
def test_one_seed_gives_one_result_and_all_agents_the_same_noise():
    seed = np.random.SeedSequence(1)
    first, again = (run(ExpCommit(1), SCALAR, COST, 27_000, seed) for _ in range(2))
    other = run(CertaintyEquivalence(1), SCALAR, COST, 27_000, seed=1)
    exploring = first.times <= 900
    assert first.regret == again.regret != other.regret
    assert np.array_equal(first.regret_curve[exploring], other.regret_curve[exploring])


@pytest.mark.slow
def test_each_stage_can_be_swapped():
    agent = ExpCommit(
        1,
        T_exp=500,
        explorer=lambda task, steps: Stretch(controller=task.open_loop, steps=steps, dither=3, keep=True, label="mine"),
        identifier=lambda record: identify(record, 1, "arx"),
        radii=lambda fit: oracle_confidence_set(fit, SCALAR),
        solver="grid",
        designer=lambda model, cost: solve_lqg(model, Cost(1, 100)),
    )
    result = run(agent, SCALAR, COST, 1000, seed=0)
    chosen = result.evidence
    used = result.phases[0].label, chosen.fit.method, chosen.ball.source, chosen.optimistic.solver
    assert used == ("mine", "arx", "oracle", "grid")
    assert result.controller == solve_lqg(chosen.model, Cost(1, 100)).controller
    assert run(ExpCommit(1, radii=(0.1, 0, 0)), SCALAR, COST, 1000, seed=0).evidence.ball.radii == (0.1, 0, 0)


@pytest.mark.parametrize("gain", [0.301, 2, 1e8])
def test_divergence_is_reported_without_overflow(gain):
    with np.errstate(over="raise", invalid="raise"):
        result = run(Scripted(Stretch(controller=Controller.static(gain))), SCALAR, COST, 10**6, seed=0)
    assert result.diverged
    assert result.times[-1] == result.steps < 10**5
    assert np.isfinite([result.regret_curve, result.pseudo_regret_curve]).all()
    assert result.controller_cost == np.inf


def test_exploring_an_unstable_plant_diverges():
    assert run(ExpCommit(1), Plant(1.2, 1, 1), COST, 10**6, seed=0).diverged


def test_short_stretches_give_what_one_long_one_does():
    settings = {"controller": Controller.static(-0.1 * np.eye(2)), "dither": [0.1, 0.3], "u0": [1, 0], "y0": [0, 2]}
    long, short = Scripted(Stretch(**settings)), Scripted(*[Stretch(**settings, steps=3)] * 20)
    whole, cut = (run(agent, CORRELATED, COST, 60, seed=0, x0=[1, 2, 3], trajectory=True) for agent in (long, short))
    assert_allclose([cut.regret_curve, cut.pseudo_regret_curve], [whole.regret_curve, whole.pseudo_regret_curve])
    assert_allclose(cut.trajectory.u, whole.trajectory.u)
    assert len(cut.phases) == 1


def test_the_last_controllers_cost_includes_the_equilibrium_that_it_holds():
    result = run(Scripted(Stretch(controller=Controller.static(0), u0=0.3)), SCALAR, COST, 10, seed=0)
    assert result.controller_cost == pytest.approx(result.idle_cost + 0.3**2 + 1.0**2)  # the steady gain is 1 / 0.3


def test_priming_steps_are_free_and_the_plant_is_then_put_in_its_starting_state():
    agent = Scripted(*(Stretch(controller=Controller.static(0), steps=n, u0=u0) for n, u0 in ((20, 100), (None, 0))))
    result = run(agent, Plant(0.5, 1, 1, W=1e-20, V=0), COST, 3, seed=0, priming=20, x0=8, trajectory=True)
    assert result.trajectory.y[:, 0] == pytest.approx([8, 4, 2])
    assert (round(result.regret), result.steps, [phase.start for phase in result.phases]) == (84, 3, [-20, 0])


def test_noise_that_is_not_white_is_named():
    def sinusoid(rng, shape):
        return np.sqrt(2) * np.sin(np.arange(shape[0])[:, None] * np.pi / 2 + rng.uniform(0, 6, shape[1]))

    with pytest.warns(OptLQGWarning, match="correlated in time.*compare their regrets"):
        run(OracleLQG(SCALAR), SCALAR, COST, 10, seed=0, noise=sinusoid)
    with warnings.catch_warnings(action="error"):
        for seed in range(10):
            run(OracleLQG(MIMO), MIMO, COST, 10, seed, noise=StudentT(2.1))


def test_an_unstable_plant_is_explored_under_a_given_controller_with_a_dither_for_each_input():
    plant = Plant(1.2, [[1, 0.1]], 1)
    agent = CertaintyEquivalence(1, T_exp=1000, sigma_u=[1, 5], initial=Controller.static([[-0.6], [0]]))
    result = run(agent, plant, COST, 1100, seed=0, trajectory=True)
    assert_allclose(result.trajectory.u[:1000, 1].std(), 5, rtol=0.1)
    assert result.controller_cost < 1.05 * result.J_star


def test_a_refused_measurement_or_a_failed_fit_loses_nothing():
    stepper = ExpCommit(1, T_exp=50).start(COST, outputs=1, inputs=1, seed=0)
    with pytest.raises(InputError, match="y has NaN"):
        stepper.step(np.nan)
    inputs = [stepper.step(0.0) for _ in range(50)]
    for _ in range(2):
        with pytest.raises(InputError, match="never changes"):
            stepper.step(0.0)
    assert np.array_equal(stepper.record.u, inputs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(ExpCommit(3), MIMO, COST, 100), "too few for order 3"),
        (lambda: run(ExpCommit(3, T_exp=2000), MIMO, COST, 1000), "more than the T"),
        (lambda: run(ExpCommit(3), MIMO, COST, 10**15), "T must be at most"),
        (lambda: run(ExpCommit(3), COST, MIMO, 1000), "plant must be a Plant"),
        (lambda: ExpCommit(0), "order must be at least 1"),
        (lambda: ExpCommit(1, delta=2), "delta"),
        (lambda: ExpCommit(1).start(COST, outputs=1, inputs=1).step(0), "give the agent T_exp"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
