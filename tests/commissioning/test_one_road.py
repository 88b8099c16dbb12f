"""Every way in screens a log alike, and comes to the same verdict."""

import numpy as np
import pytest

from optlqg import (
    AdaptiveLQG,
    Controller,
    Cost,
    ExpCommit,
    InputError,
    Plant,
    Record,
    assess,
    average_cost,
    design,
    explore,
    identify,
    load,
    predictor_set,
    run,
    save,
    solve_lqg,
)
from optlqg.agents import design_controller
from optlqg.files import write_record
from optlqg.identification.evidence import OF_THE_LOG
from optlqg.model import Conditioning, OperatingController
from optlqg.model.controller import idle
from optlqg.simulation import simulate
from optlqg.synthesis.rules import RULES, NamedRule, Needs

pytestmark = pytest.mark.filterwarnings("ignore::optlqg.OptLQGWarning")

PLANT, COST = Plant(0.95, 0.5, 1, W=0.01, V=0.01), Cost(1, 0.1)
J_STAR = solve_lqg(PLANT, COST).J


def faulty(fault):
    log = explore(PLANT, 500, seed=0)
    y = log.y + 300
    if fault == "spikes":
        y[[100, 250, 400]] = 0
    else:
        y[200:240] = y.max()
    return Record(log.u, y)


def of_the_log(findings):
    codes = (each["code"] if isinstance(each, dict) else each.code for each in findings)
    return {code for code in codes if code in OF_THE_LOG}


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "safe"), [("spikes", True), ("stuck", False)])
def test_every_entry_point_finds_the_same_and_decides_the_same(fault, safe, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = faulty(fault)
    write_record("log.csv", log)
    cli("identify", "log.csv", "--method", "arx", "-n", 1, "-o", "model.json")
    sources = log, identify(log, warn=False), load("model.json")
    designs = [design(source, COST) for source in sources]
    if safe:
        assert all(average_cost(PLANT, COST, each.controller.controller) < 1.05 * J_STAR for each in designs)

    save("k.json", K := designs[0].controller)
    results = [*designs, *(assess(source, COST, K, draws=20) for source in sources)]
    answers = [(of_the_log(each.findings), each.safe) for each in results]
    printed = (
        cli("design", "log.csv", "--method", "arx", "--R", 0.1, "--json").json,
        cli("margins", "log.csv", "--controller", "k.json", "--json").json["assessment"],
    )
    answers += [(of_the_log(each["findings"]), each["safe"]) for each in printed]
    assert fault in answers[0][0]
    assert answers == [(answers[0][0], safe)] * 8
    assert all(each.safe == ("safe to try" in each.verdict) for each in designs)


def test_one_rule_on_an_unscreened_fit_gets_the_screened_model():
    found = design(identify(faulty("spikes"), method="arx", warn=False), COST, "ce")
    assert average_cost(PLANT, COST, found.controller.controller) < 1.05 * J_STAR
    assert "spikes" in found.model.codes


def test_an_agent_screens_its_record_and_takes_the_default_rule():
    stepper, rng, x = (
        ExpCommit(1, T_exp=400, rule="best").start(COST, outputs=1, inputs=1, seed=0),
        np.random.default_rng(0),
        0,
    )
    for t in range(402):
        u = stepper.step(-300 if t in (100, 250) else x + 0.1 * rng.normal())
        x = 0.95 * x + 0.5 * u[0] + 0.1 * rng.normal()
    commitment = stepper.phases[-1].evidence
    assert average_cost(PLANT, COST, commitment.controller) < 1.05 * J_STAR
    assert "spikes" in of_the_log(commitment.fit.findings)


def test_a_rule_says_what_it_lacks():
    with pytest.raises(InputError, match="needs the records themselves"):
        AdaptiveLQG(1, rule="cautious")
    with pytest.raises(InputError, match="neither its log nor a predictor set"):
        design(PLANT, COST, "cautious")


def test_a_new_rule_is_one_row(monkeypatch):
    def halved(known, task, **_):
        return solve_lqg(known.model.replace(B=2 * known.model.B), task.cost).controller

    monkeypatch.setitem(RULES, "halved", NamedRule(halved, Needs.NOTHING, "half the gain"))
    expected = average_cost(PLANT, COST, solve_lqg(PLANT.replace(B=1), COST).controller)
    found = design(PLANT, COST, "halved")
    assert (found.method, found.J) == ("half the gain on the model", pytest.approx(expected))
    assert pytest.approx(expected) == design_controller(found.model, COST, "halved").J
    agents = ExpCommit(1, T_exp=1000, radii=[0.1] * 3, rule="halved"), AdaptiveLQG(1, rule="halved")
    costs = [run(agent, PLANT, COST, T=1500, seed=0).controller_cost for agent in agents]
    assert costs == pytest.approx([expected] * 2, rel=0.1)


def test_a_controller_is_matched_to_the_log_by_its_names():
    plant = Plant(np.diag([0.9, 0.5]), np.diag([1, -1]), np.eye(2), W=0.01, V=0.01)
    log, K = explore(plant, 400, seed=0), Controller.static(np.diag([-0.8, 0.4]))
    point, swapped = Conditioning([0, 0], [0, 0]), K.replace(D=K.D[::-1, ::-1])
    assert np.isinf(average_cost(plant, COST, swapped))
    model = design(log, COST, "ce").model
    found = assess(model, COST, OperatingController(swapped, point, ["u2", "u1"], ["y2", "y1"]), draws=40)
    assert found.cost[1] == pytest.approx(average_cost(plant, COST, K), rel=0.15)
    with pytest.raises(InputError, match="neither by name nor by place"):
        assess(model, COST, OperatingController(K, point, ["u1", "u2"], ["y2", "flow"]))


def test_a_delay_is_stated_and_counts_wherever_the_controller_is_judged(cli, tmp_path, monkeypatch):
    """A gain of -3.4 holds this plant, and loses it when it acts a step late."""
    monkeypatch.chdir(tmp_path)
    log, K = explore(PLANT, 400, seed=0), Controller.static(-3.4)
    late = OperatingController(K, Conditioning([0], [0], delay=1), ["u1"], ["y1"])
    assert np.isfinite(average_cost(PLANT, COST, K))
    assert np.abs(np.roots([1, -0.95, 0.5 * 3.4])).max() > 1
    assert assess(predictor_set(log, backend="closed-form"), COST, late, draws=10).risk == 1
    save("plant.json", PLANT), save("late.json", late)
    assert cli("margins", "plant.json", "--controller", "late.json", "--json").json["stable"] is False

    found = design(identify(log, method="best", purpose="prediction", delay=1, warn=False), COST)
    assert "give the controller the outputs of 1 step ago" in str(found)
    assert assess(found.model, COST, found.controller, draws=20).risk == 0


@pytest.mark.slow
def test_the_share_in_the_verdict_is_that_of_the_costs_below_it():
    plant, shown = Plant(0.5, 1, 1, W=1, V=0.5), 0
    for R in (3, 10, 30):
        found = design(predictor_set(explore(plant, 300, seed=1), backend="closed-form"), Cost(1, R))
        share = found.assessment.cost[1] / found.assessment.idle_cost
        assert share <= 0.99 or not found.safe
        shown += found.safe and f"about {100 * share:.2g}% of doing nothing" in found.verdict
    assert 0 < shown < 3


@pytest.mark.slow
def test_records_with_their_own_offsets_and_order_give_the_true_share():
    plant = Plant(np.diag([0.9, 0.6]), [[0.5, 0], [0.3, -1]], np.eye(2), W=0.05, V=0.01)
    first, second = (explore(plant, 400, seed=seed) for seed in (0, 1))
    second = Record(second.u[:, ::-1], second.y + np.array([8, -5]), input_names=["u2", "u1"])
    found = design([first, second], COST)
    costs = [average_cost(plant, COST, K) for K in (found.controller.controller, idle(plant))]
    assert costs[0] < 1.1 * solve_lqg(plant, COST).J
    assert found.assessment.cost[1] / found.assessment.idle_cost == pytest.approx(costs[0] / costs[1], abs=0.08)
    assert found.controller.conditioning.y_offset == pytest.approx([8, -5], abs=0.5)


@pytest.mark.slow
def test_a_decimated_log_gives_the_true_share_for_a_held_input():
    fast = Plant(0.99, 0.1, 1, W=1e-6, V=1e-5)
    powers = 0.99 ** np.arange(10)
    held = Plant(0.99**10, 0.1 * powers.sum(), 1, W=1e-6 * powers @ powers, V=1e-5, dt=10)
    log = simulate(fast, np.random.default_rng(0).standard_normal(6000), 0)
    found = design(identify(log, method="best", purpose="prediction", decimate=10, warn=False), COST)
    costs = [average_cost(held, COST, K) for K in (found.controller.controller, idle(held))]
    assert found.assessment.cost[0] < costs[0] < found.assessment.cost[2]
    assert costs[0] < 1.05 * solve_lqg(held, COST).J < costs[1]
