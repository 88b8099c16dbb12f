import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import (
    AdaptiveLQG,
    CertaintyEquivalence,
    Controller,
    Cost,
    InputError,
    NoSolutionError,
    OptLQGWarning,
    Plant,
    average_cost,
    explore,
    reference_problem,
    run,
    solve_lqg,
)
from optlqg.identification.estimators.innovations import Innovations
from optlqg.model import random_plant
from optlqg.simulation import StudentT
from optlqg.synthesis.observer import observer_of

SCALAR, COST = reference_problem("scalar")
OSCILLATOR = reference_problem("oscillator")[0]
MIMO = reference_problem("mimo")[0]
UNSTABLE = Plant([[1.2, 0.3], [0, 0.7]], [0, 1], [1, 0], W=0.25, V=0.25)
FIXTURE = Path(__file__).parent / "fixtures" / "adaptive-state-1.json"


def labelled(result, label):
    return [phase for phase in result.phases if phase.label == label]


class Rig:
    """The scalar plant, stepped by hand."""

    def __init__(self):
        self.x, self.rng = 0.0, np.random.default_rng(3)

    def drive(self, stepper, steps):
        inputs = []
        for z, w in 0.5 * self.rng.standard_normal((steps, 2)):
            inputs.append(stepper.step(self.x + z)[0])
            self.x = 0.7 * self.x + inputs[-1] + w
        return inputs


@pytest.mark.slow
def test_it_beats_exploring_first_and_its_error_is_about_what_it_expects():
    result = run(AdaptiveLQG(2), OSCILLATOR, COST, 10**6, seed=0)
    assert 20 * result.pseudo_regret < run(CertaintyEquivalence(2), OSCILLATOR, COST, 10**6, seed=0).pseudo_regret
    assert result.controller_cost - result.J_star < 5 * result.evidence.excess < 2e-3
    assert len(result.phases) < 40


@pytest.mark.slow
def test_a_shorter_run_is_the_start_of_a_longer_one():
    short, long = (run(AdaptiveLQG(1), SCALAR, COST, T, seed=2) for T in (1000, 3000))
    assert_allclose(long.pseudo_regret_curve[long.times == 1000], short.pseudo_regret, rtol=1e-9)


@pytest.mark.slow
def test_the_defaults_follow_the_units():
    a, b = 1e4, 1e-3
    scaled = Plant(OSCILLATOR.A, OSCILLATOR.B / b, a * OSCILLATOR.C, OSCILLATOR.W, a**2 * OSCILLATOR.V)
    result = run(AdaptiveLQG(2), scaled, Cost(7 / a**2, 7 / b**2), 3000, seed=0)
    assert_allclose(result.pseudo_regret, 7 * run(AdaptiveLQG(2), OSCILLATOR, COST, 3000, seed=0).pseudo_regret, 0.02)


def test_cheap_control_does_not_make_the_warm_up_wild():
    result = run(AdaptiveLQG(2), OSCILLATOR, Cost(1, 1e-8), 1000, seed=0)
    assert result.pseudo_regret < 2000 * result.J_star


@pytest.mark.parametrize("rule", ["optimism", "thompson", "robust"])
def test_each_rule_learns(rule):
    result = run(AdaptiveLQG(1, rule=rule, growth=6, solver="gradient"), SCALAR, COST, 20_000, seed=0)
    epoch = labelled(result, "control")[-1].evidence
    assert result.controller_cost < 1.02 * result.J_star
    assert result.controller != solve_lqg(epoch.model, COST).controller
    assert (epoch.chosen is None) == (rule == "robust")
    assert rule != "optimism" or solve_lqg(epoch.chosen, COST).J < epoch.J


def test_optimism_asks_your_solver():
    asked = []
    agent = AdaptiveLQG(1, rule="optimism", growth=4, solver=lambda problem: asked.append(problem) or problem.start)
    result = run(agent, SCALAR, COST, 2000, seed=0)
    assert len(asked) == sum(phase.evidence is not None for phase in result.phases) > 1


def test_the_state_after_a_switch_is_the_kalman_filters_in_any_coordinates():
    record, model = explore(MIMO, 300, seed=0), MIMO.transformed(np.triu(np.ones((3, 3))))
    expected = Innovations.of(MIMO).states(record.u, record.y)[-1]
    state = observer_of(solve_lqg(model, COST).controller, model).state(np.hstack([record.u, record.y])[:-1])
    assert_allclose(np.triu(np.ones((3, 3))) @ state, expected, atol=1e-9)


def test_an_unstable_controller_finds_its_own_state_again():
    controller, state, rows = Controller([[1.05, 1], [0, 0.2]], [0, 1], [1, 0], 0.3), np.ones(2), []
    for y in np.random.default_rng(0).standard_normal(150):
        rows.append([controller.C[0] @ state + 0.3 * y, y])
        state = controller.A @ state + controller.B[:, 0] * y
    assert_allclose(observer_of(controller).state(np.array(rows)), state, rtol=1e-5)


def test_a_controller_that_the_estimate_condemns_is_not_deployed():
    result = run(AdaptiveLQG(1, rule=lambda estimate, task: Controller.static(5.0)), SCALAR, COST, 3000, seed=0)
    assert not labelled(result, "control")
    assert "does not stabilise" in result.evidence.reason


def test_a_rule_without_an_answer_keeps_the_controller():
    def rule(estimate, task):
        if estimate.steps > 500:
            raise NoSolutionError("nothing today")
        return estimate.model

    result = run(AdaptiveLQG(1, rule=rule, growth=2), SCALAR, COST, 3000, seed=0)
    assert result.warning.endswith("steps: nothing today")
    assert result.evidence.rule_failure == "nothing today"
    assert (result.phases[-1].label, result.evidence.reason) == ("hold", "nothing today")
    assert result.controller == labelled(result, "control")[-1].controller


@pytest.mark.filterwarnings("ignore:the agent held")
def test_a_loop_that_starts_to_diverge_raises_the_alarm_and_is_brought_back():
    stepper, rng, x, peak = AdaptiveLQG(1).start(COST, outputs=1, inputs=1, seed=0), np.random.default_rng(0), 0.0, 0
    for t in range(3000):
        u = stepper.step(x + 0.5 * rng.standard_normal())[0]
        x = 0.7 * x + (u if t < 1000 else -4 * u) + 0.5 * rng.standard_normal()  # the actuator is rewired
        peak = max(peak, abs(x))
    later = [phase for phase in stepper.phases if phase.start > 1000]
    assert "beyond its limit" in later[0].evidence.alarm
    assert later[0].start < 1020
    assert peak < 200
    assert average_cost(SCALAR.replace(B=-4), COST, stepper.phases[-1].controller) < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", [70009, 70013])
def test_a_model_of_too_low_an_order_that_keeps_destabilising_is_contained(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(6, *rng.integers(1, 3, 2), rng, radius=0.97)
    result = run(AdaptiveLQG(rng.integers(1, 3)), plant, COST, 20_000, seed=0)
    idle = average_cost(plant, COST, Controller.static(np.zeros((plant.p, plant.m))))
    assert len(labelled(result, "fallback")) > 1
    assert "held or fell back for" in result.warning
    assert result.pseudo_regret < 100 * idle * result.steps


def test_heavy_tails_raise_few_alarms():
    result = run(AdaptiveLQG(1, growth=2), SCALAR, COST, 10**5, seed=0, noise=StudentT(3))
    assert 0 < sum(bool(phase.evidence and phase.evidence.alarm) for phase in result.phases) < 10
    assert result.controller_cost < 1.005 * result.J_star


def test_it_learns_an_unstable_plant_from_a_stabilising_controller():
    initial = solve_lqg(UNSTABLE.replace(V=20), Cost(1, 50)).controller
    result = run(AdaptiveLQG(2, initial=initial), UNSTABLE, COST, 30_000, seed=0)
    assert result.phases[0].controller == initial
    # It buys no more accuracy than pays in regret, and knows what is left.
    assert result.controller_cost - result.J_star < 3 * result.evidence.excess < 0.01 * result.J_star


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(1, 3), st.integers(1, 2), st.integers(1, 2), st.integers(0, 10**6))
def test_random_plants_end_near_their_optimum(n, m, p, seed):
    result = run(AdaptiveLQG(n, growth=4), random_plant(n, m, p, seed), COST, 20_000, seed)
    assert result.controller_cost < 1.1 * result.J_star


@pytest.mark.slow
def test_memory_does_not_grow_with_T():
    peaks = []
    for T in (100, 10**5, 10**6):
        tracemalloc.start()
        run(AdaptiveLQG(1, growth=30), SCALAR, COST, T, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize("seed", [0, np.random.Generator(np.random.MT19937(0))])
def test_a_resumed_agent_gives_the_same_inputs(seed, tmp_path):
    agent, path = AdaptiveLQG(1, rule="thompson", growth=2), tmp_path / "agent.json"
    agent.start(COST, outputs=1, inputs=1, seed=seed).save(path)
    whole, rig, inputs = agent.resume(path), Rig(), []
    for steps in (1, 3, 12, 9, 175, 300):
        stepper = agent.resume(path)
        inputs += rig.drive(stepper, steps)
        stepper.save(path)
    assert Rig().drive(whole, 500) == inputs
    summary = [[(p.label, p.start, p.steps, p.controller) for p in each.phases] for each in (whole, stepper)]
    assert summary[0] == summary[1]
    assert whole.phases[-2].evidence.chosen == stepper.phases[-2].evidence.chosen


def test_a_rule_that_raises_loses_no_data(tmp_path):
    stepper = AdaptiveLQG(1, rule=lambda estimate, task: 1 / 0).start(COST, outputs=1, inputs=1, seed=0)
    with pytest.raises(ZeroDivisionError):
        Rig().drive(stepper, 100)
    stepper.save(tmp_path / "agent.json")
    mended = AdaptiveLQG(1, rule=lambda estimate, task: estimate.model).resume(tmp_path / "agent.json")
    mended.step(0.0)
    assert mended.phases[-1].evidence.model is not None
    assert mended.t == stepper.t + 1


def test_the_stored_format_1_opens():
    stepper = AdaptiveLQG(1, growth=3).resume(FIXTURE)
    assert (stepper.t, len(stepper.phases)) == (100, 4)
    Rig().drive(stepper, 2000)
    assert average_cost(SCALAR, COST, stepper.phases[-1].controller) < 1.01 * solve_lqg(SCALAR, COST).J


def test_other_settings_or_a_damaged_file_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"saved with growth = 3, but this agent has 1\.4"):
        AdaptiveLQG(1).resume(FIXTURE)
    body = json.loads(FIXTURE.read_text())
    places = [(body, key) for key in ("settings", "task", "phases", "state", "since", "dither")]
    places += [(table, key) for table in (body["state"], body["state"]["data"]) for key in table]
    for table, key in places:
        if key not in ("evidence", "p"):
            kept, table[key] = table[key], [["nonsense"]]
            (tmp_path / "bad.json").write_text(json.dumps(body))
            with pytest.raises(InputError, match="damaged"):
                AdaptiveLQG(1, growth=3).resume(tmp_path / "bad.json")
            table[key] = kept


def test_the_stored_format_3_opens():
    stepper = AdaptiveLQG(1, growth=3, observed=True).resume(FIXTURE.with_name("adaptive-state-3.json"))
    assert (stepper.t, stepper.phases[-1].start) == (100, 66)
    assert stepper.step(0.0) == pytest.approx(-1, abs=0.1)  # it has learnt to offset a load of 1


def test_a_dead_sensor_is_held_on_to_and_reported():
    stepper = AdaptiveLQG(2).start(COST, outputs=1, inputs=1, seed=0)
    with pytest.warns(OptLQGWarning, match="held or fell back .* has been zero throughout"):
        assert max(abs(stepper.step(0.0)[0]) for _ in range(1000)) < 5
    assert stepper.phases[-1].evidence.reason == "y[0] has been zero throughout"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AdaptiveLQG(0), "order must be at least 1"),
        (lambda: AdaptiveLQG(10**6), "order must be at most"),
        (lambda: AdaptiveLQG(1, rule="greedy"), "unknown rule 'greedy'; choose from .*ce"),
        (lambda: AdaptiveLQG(1, growth=1), "growth must be from"),
        (lambda: AdaptiveLQG(1, initial=np.eye(1)), "initial must be a Controller"),
        (lambda: run(AdaptiveLQG(3, initial=Controller.static(0.1)), MIMO, COST, 100), "reads 1 output"),
        (lambda: run(AdaptiveLQG(1, rule=lambda *_: None), SCALAR, COST, 100, 0), "must return a Plant or"),
        (lambda: StudentT(2), "more than 2 degrees"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
