import json
from pathlib import Path

import numpy as np
import pytest

from optlqg import (
    Controller,
    Cost,
    InputError,
    NoSolutionError,
    OptLQGWarning,
    Plant,
    Record,
    average_cost,
    explore,
    identify,
    load,
    read_record,
    save,
    solve_lqg,
)
from optlqg.agents import design_controller
from optlqg.commissioning import design
from optlqg.identification import predictor_set
from optlqg.model import random_plant, reference_problem
from optlqg.reports.design import design_figure, step_responses
from optlqg.simulation import simulate

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0"
HEATER = Plant([[0.99, 0.008, 0], [0, 0, 1], [0, 0, 0]], [0, 0, 1], [1, 0, 0], W=np.diag([4e-4, 0, 0]), V=2e-3)
"""0.8 K for each percent of heat, above 295 K."""
HEATER_COST = Cost(1, 1e-3)
OSCILLATOR, COST = reference_problem("oscillator")


def quick_fit(record, order=None, **settings):
    return identify(record, order, "arx", warn=False, backend="closed-form", **settings)


def quick_set(record):
    return predictor_set(record, backend="closed-form")


def heater_log(drift=0.0):
    """From cold."""
    u = np.repeat(np.random.default_rng(0).choice([25.0, 55.0], 100), 20)
    return Record(u, simulate(HEATER, u, 0).y[:, 0] + 295 + drift * np.arange(2000))


def noise_free_loop(plant, step, steps, rest=0.0, load=0.0, **aim):
    x, rows = np.zeros(plant.n), []
    for _ in range(steps):
        u = step(y := plant.C @ x + rest, **aim)
        rows.append(np.r_[u, y])
        x = plant.A @ x + plant.B @ (u + load)
    return np.array(rows)


@pytest.fixture(scope="module")
def heater():
    return design(quick_fit(heater_log()), HEATER_COST, integral=True, u_min=0, u_max=100)


@pytest.mark.slow
def test_one_call_gives_a_small_controller_near_the_optimum():
    plant, cost = reference_problem("mimo")
    found = design(explore(plant, 2000, seed=0), cost)
    true_cost = average_cost(plant, cost, found.controller.controller)
    assert true_cost < 1.01 * solve_lqg(plant, cost).J
    assert found.assessment.cost[0] < true_cost < found.assessment.cost[2]
    assert found.controller.controller.order <= plant.n + 1
    assert [each.name for each in found.compared if each.chosen] == [found.method]
    assert not found.controller.conditioning.y_offset.any()
    assert (found.assessment.risk, found.warnings) == (0, ())


@pytest.mark.slow
def test_the_risk_does_not_rest_on_the_model():
    """Under feedback the paper's method calls an unstable plant stable, and its controller loses it."""
    rng, u, y = np.random.default_rng(0), np.zeros(2001), np.zeros(2001)
    for t in range(2000):
        u[t] = -0.9 * y[t] + 0.3 * rng.standard_normal()
        y[t + 1] = 1.3 * y[t] + u[t] + 0.3 * rng.standard_normal()
    plant, fit = Plant(1.3, 1, 1, W=0.09, V=0), identify(Record(u[:-1], y[:-1]), 1, warn=False)
    advice = "not safe.*100%.*A safe one was found with the default rule"
    with pytest.warns(OptLQGWarning, match="residual tests"), pytest.warns(OptLQGWarning, match=advice):
        trusting = design(fit, Cost(1, 10), "ce")
    assert average_cost(plant, Cost(1, 10), trusting.controller.controller) == np.inf
    assert (
        average_cost(plant, Cost(1, 10), design(fit, Cost(1, 10), warn=False).controller.controller)
        < 1.02 * solve_lqg(plant, Cost(1, 10)).J
    )


@pytest.mark.parametrize("load", [-15, 0, 20])
def test_the_heater_goes_from_cold_to_its_set_point_within_its_limits(heater, load):
    with pytest.warns(OptLQGWarning, match="outside the log's range") as caught:
        u, y = noise_free_loop(HEATER, heater.controller.start(), 2500, 295, load, setpoint=350).T
    assert len(caught) == 1
    assert 0 <= u.min() < u.max() == 100
    assert y.max() < 353
    assert y[-1] == pytest.approx(350, abs=1e-4)


@pytest.mark.filterwarnings("ignore::optlqg.OptLQGWarning")
def test_a_long_saturation_winds_nothing_up(heater):
    step, x, y = heater.controller.start(), np.zeros(3), []
    for t in range(4000):
        y.append(x[0] + 295)
        x = HEATER.A @ x + HEATER.B @ (step(y[-1], setpoint=350) - (40 if t < 3000 else 0))
    assert y[2999] == pytest.approx(295 + 0.8 * 60, abs=0.01)
    assert max(y) < 353


def test_a_cold_start_does_not_count_as_noise(heater):
    true_cost = average_cost(HEATER, HEATER_COST, heater.controller.controller)
    assert heater.assessment.cost[1] == pytest.approx(true_cost, rel=0.15)


def test_the_drawn_responses_are_those_of_the_running_controller(heater, tmp_path):
    K, point = heater.controller, heater.controller.conditioning
    step = K.start()
    shifted = lambda y, **aim: step(y + point.y_offset, **aim) - point.u_offset  # noqa: E731
    ran = noise_free_loop(HEATER, shifted, 50, load=2.0, setpoint=point.y_offset + 9)
    assert step_responses([HEATER], K, K._equilibrium(point.y_offset + 9), np.array([2.0]), 50)[0] == pytest.approx(ran)
    assert [len(ax.collections) for ax in design_figure(heater).axes] == [1] * 4
    save(tmp_path / "k.json", K)
    assert load(tmp_path / "k.json") == K


@pytest.mark.slow
def test_a_set_point_beyond_the_limits_is_refused_and_changes_nothing(heater):
    step, twin = heater.controller.start(), heater.controller.start()
    step(300), twin(300)
    with pytest.raises(InputError, match=r"needs u1 = 13\d.*above its limit of 100"):
        step(301, setpoint=400)
    assert step(326) == twin(326)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0.0, 1e-3])
def test_the_operating_point_is_a_constant_equilibrium(drift):
    fit = quick_fit(heater_log(drift), detrend="linear" if drift else "auto")
    K = design(fit, HEATER_COST).controller
    point = K.conditioning
    assert point.y_offset == pytest.approx(295 + 2000 * drift + 0.8 * point.u_offset, abs=0.7)
    assert noise_free_loop(HEATER, K.start(10**6), 1000, 295 + 2000 * drift)[-1, 1] == pytest.approx(
        point.y_offset, abs=0.08
    )


@pytest.mark.slow
def test_an_integrator_rests_at_no_input_and_holds_any_set_point():
    plant, u = Plant(1, 0.1, 1, W=1e-4, V=1e-4), 1 + np.random.default_rng(0).standard_normal(1000)
    K = design(quick_set(simulate(plant, u, 0)), Cost(1, 1), integral=True, setpoint=-5).controller
    assert K.conditioning.u_offset == pytest.approx(0, abs=0.05)
    assert noise_free_loop(plant, K.start(), 3000, load=0.5)[-1] == pytest.approx([-0.5, -5])


@pytest.mark.slow
def test_one_input_holds_one_of_two_outputs():
    plant = Plant(np.diag([0.8, 0.5]), [1, 1], np.eye(2), W=0.1, V=0.01)
    plants = quick_set(explore(plant, 1000, seed=0))
    with pytest.raises(InputError, match="give the others a weight of 0"):
        design(plants, Cost(1, 1), integral=True)
    K = design(plants, Cost([1, 0], 1), integral=True).controller
    assert noise_free_loop(plant, K.start(), 2000, load=1, setpoint=[5, None])[-1] == pytest.approx([0, 5, 2], abs=1e-6)
    with pytest.raises(InputError, match="cannot set 2 outputs independently"):
        K.start()([0, 0], setpoint=[5, -5])


@pytest.mark.slow
def test_a_plant_with_no_steady_gain_gets_no_integral_action_and_no_set_point():
    plants = quick_set(explore(Plant([[0.8, 0], [1, 0]], [1, 0], [1, -1], W=0.1, V=0.1), 1000, seed=0))
    with pytest.raises(NoSolutionError, match="steady effect"):
        design(plants, Cost(1, 1), integral=True)
    with pytest.raises(InputError, match="no steady effect"):
        design(plants, Cost(1, 1), setpoint=3)


@pytest.mark.slow
def test_where_control_does_not_pay_the_advice_does():
    plant = Plant(0.8, 1, 1, W=1, V=0.01)
    plants = quick_set(explore(plant, 2000, seed=0))
    with pytest.warns(OptLQGWarning, match="no candidate beats doing nothing.*With R 1000 times lower"):
        design(plants, Cost(1, 5000))
    assert average_cost(plant, Cost(1, 5), design(plants, Cost(1, 5)).controller.controller) < 0.95 / (1 - 0.64)


def test_limits_that_noise_reaches_are_a_warning():
    with pytest.warns(OptLQGWarning, match="nearest limit"):
        design(quick_set(explore(OSCILLATOR, 500, seed=0)), COST, u_min=-0.2, u_max=0.2)


@pytest.mark.slow
def test_each_rule_uses_its_set():
    fit, J = quick_fit(explore(OSCILLATOR, 2000, seed=0), 2), solve_lqg(OSCILLATOR, COST).J
    hopeful, wary = design(fit, COST, "optimism"), design(fit, COST, "robust", integral_time=200)
    assert (hopeful.method, hopeful.solver) == ("optimism on the likelihood set", "scp")
    assert hopeful.J < J < average_cost(OSCILLATOR, COST, wary.controller.controller) < wary.J < 2 * J
    assert wary.integral_time == 200


@pytest.mark.slow
def test_a_model_of_too_low_an_order_is_doubted_and_loses():
    with pytest.warns(OptLQGWarning, match="fails its residual tests"):
        found = design(quick_fit(explore(OSCILLATOR, 3000, seed=0), 1), COST)
    assert "fails its residual tests" in " ".join(found.model.warnings)
    assert "the model" not in found.method


def test_a_released_model_designs_as_before_and_a_released_controller_takes_no_set_point():
    model = load(RELEASED / "model.json")
    found, before = design(model, COST), design_controller(model, COST)
    for name in "ABCD":
        assert getattr(found.controller.controller, name) == pytest.approx(getattr(before.controller.controller, name))
    assert (found.rule, found.assessment) == ("ce", None)
    assert not found.controller.conditioning.y_slope.any()
    with pytest.raises(InputError, match="cannot follow a set point"):
        load(RELEASED / "controller.json").start()(0, setpoint=1)


def test_dead_time_is_seen_with_several_outputs_and_refused_beyond_the_record_s_reach():
    rng = np.random.default_rng(0)
    u, noise = rng.standard_normal(1500), 0.3 * rng.standard_normal((1500, 2))
    record = Record(u, np.roll(u, 70)[:, None] + noise)
    assert quick_set(record).center.markov(71)[70] == pytest.approx(1, abs=0.05)
    with pytest.raises(InputError, match=r"dead time of about 2\d\d steps"):
        quick_set(Record(u, np.roll(u, 260)[:, None] + noise))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pendulum", "servo", "heater_cold"])
def test_the_logs_that_the_release_got_wrong(data_dir, name):
    entry = json.loads((data_dir / "logs" / "plants.json").read_text())[name]
    plant, cost = Plant(*(entry[key] for key in "ABCWV"), dt=entry["dt"]), Cost(entry["Q"], entry["R"])
    K = design(read_record(data_dir / "logs" / f"{name}.csv"), cost).controller
    assert average_cost(plant, cost, K.controller) < 1.05 * entry["J_star"]
    settled = noise_free_loop(plant, K.start(), 3000, entry["y_at_rest"])[-1, 1]
    assert abs(settled - K.conditioning.y_offset[0]) ** 2 < average_cost(plant, Cost(1, 1e-12), K.controller)


@pytest.mark.slow
def test_awkward_logs_get_no_false_claims():
    rng, x, rows = np.random.default_rng(0), 0.0, []
    for _ in range(1000):  # feedback with no dither: the open loop is never seen
        rows.append((-0.4 * x, x))
        x = 0.9 * x + rows[-1][0] + rng.standard_normal()
    assert "beats doing nothing" not in design(quick_set(Record(*np.transpose(rows))), COST).verdict
    assert len(quick_set(simulate(OSCILLATOR, np.sin(0.3 * np.arange(800)), 0)).poles) < 20
    with pytest.warns(OptLQGWarning, match="no noise"):
        design(quick_set(explore(OSCILLATOR.replace(W=0, V=0), 500, seed=0)), COST)


@pytest.mark.slow
def test_the_predictor_set_spans_a_dead_time_that_the_user_states():
    found = design(quick_fit(explore(OSCILLATOR, 1000, seed=0), 2, dead_time=30), COST, warn=False)
    assert len(found.model.predictors.poles) > 30


@pytest.mark.slow
def test_caution_finds_a_safe_controller_where_the_outputs_count_for_nothing():
    """The estimate is just stable, so the cheapest controller does nothing, and loses the plants that are not."""
    plants = quick_set(explore(Plant(1, 1, 1, W=1, V=0), 300, seed=0))
    found = design(plants, Cost(1e-18, 1), warn=False)
    assert max(each.risk for each in found.compared) > 0.05 >= found.assessment.risk


def test_an_output_that_was_logged_twice_still_gives_a_good_controller():
    plant = random_plant(3, 2, 2, seed=1)
    log, once = explore(plant, 1500, seed=0), plant.replace(C=plant.C[:1], V=plant.V[:1, :1], S=None)
    K = design(Record(log.u, log.y[:, [0, 0]]), Cost([10, 1], 1), warn=False).controller.controller
    merged = Controller(K.A, K.B.sum(axis=1, keepdims=True), K.C, K.D.sum(axis=1, keepdims=True))
    assert average_cost(once, Cost(11, 1), merged) < 1.02 * solve_lqg(once, Cost(11, 1)).J


def test_integral_action_uses_the_spare_input():
    plant = Plant(np.diag([0.8, 0.9]), np.diag([0.2, 0.1]), [1, 1], W=1e-3, V=1e-3)
    step = design(plant, Cost(1, 0.1), integral=True, u_min=[-1, -10], u_max=[1, 10]).controller.start()
    x = np.zeros(2)
    for t in range(1500):
        u = step(y := plant.C @ x - 4.0 * (t > 5), setpoint=3)
        x = plant.A @ x + plant.B @ u
    assert np.r_[y, u] == pytest.approx([3, 1, 6], abs=1e-3)


def test_a_bare_plant_of_tiny_gain_holds_a_set_point():
    found = design(Plant(0.5, 5e-11, 1), Cost(1, 1e-20), setpoint=1)
    assert found.controller.conditioning.u_offset == pytest.approx([1e10])
