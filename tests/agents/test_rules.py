import pytest

from optlqg import (
    AdaptiveLQG,
    Cost,
    ExpCommit,
    InputError,
    Plant,
    RobustCommit,
    explore,
    identify,
    reference_problem,
    run,
    solve_lqg,
)
from optlqg.agents import design_controller
from optlqg.identification import identified_model
from optlqg.optimism import Admissible

PLANT, COST = reference_problem("scalar")


def through_everything(rule, **settings):
    """The rule's last controller in an adaptive agent, a commit agent and a design."""
    model = identified_model(identify(explore(PLANT, 300, seed=0), 1), seed=0)
    adaptive = run(AdaptiveLQG(1, rule=rule, growth=4, **settings), PLANT, COST, 400, seed=0)
    committed = run(ExpCommit(1, rule=rule, T_exp=300, **settings), PLANT, COST, 400, seed=0)
    return adaptive, committed, design_controller(model, COST, rule, **settings)


def test_one_rule_of_the_user_runs_in_all_three_places():
    given = []

    def gentle(known, task):
        assert known.sample(task.rng).n == known.confidence_set(0.1, task.rng).center.n == 1
        given.append(solve_lqg(known.model, Cost(task.cost.Q, 2 * task.cost.R)).controller)
        return given[-1]

    adaptive, committed, design = through_everything(gentle)
    assert adaptive.controller in given[:-2]
    assert [committed.controller, design.controller.controller] == given[-2:]
    assert design.rule == "gentle"


def test_the_admissible_set_reaches_the_solver_everywhere():
    margins = []

    def stay(problem):
        margins.append(problem.admissible.margin)
        return problem.start

    through_everything("optimism", solver=stay, admissible=Admissible(margin=0.0625))
    assert len(margins) > 3
    assert set(margins) == {0.0625}


def test_a_rule_that_returns_something_else_is_refused():
    with pytest.raises(InputError, match="a Plant or a Controller, got int"):
        run(ExpCommit(1, rule=lambda known, task: 3, T_exp=100, radii=(0, 0, 0)), PLANT, COST, 200, seed=0)


@pytest.mark.slow
def test_optimism_that_hurts_is_named_and_its_remedy_helps():
    fragile, cost = Plant([[0.8, 0.55], [-0.55, 0.8]], [0, 1], [1, 0], W=1, V=1e-3), Cost(1, 1e-3)
    results = [
        run(ExpCommit(2, T_exp=600, radii=radii), fragile, cost, 601, 0) for radii in ("bootstrap", "likelihood")
    ]
    assert 'radii="likelihood"' in results[0].evidence.warning
    assert results[1].controller_cost < min(results[0].controller_cost, results[1].idle_cost)


def test_harmless_optimism_raises_no_alarm_and_idling_has_its_closed_form():
    result = run(ExpCommit(1, T_exp=1000, radii="likelihood"), PLANT, COST, 1001, seed=0)
    assert result.evidence.warning == ""
    assert result.idle_cost == pytest.approx(0.25 / (1 - 0.7**2) + 0.25)


def test_the_solver_gets_the_seed_of_the_run():
    draws = []

    def stay(problem):
        draws.append(problem.rng.random())
        return problem.start

    for seed in 0, 1, 0:
        run(ExpCommit(1, T_exp=100, radii=(0, 0, 0), solver=stay), PLANT, COST, 101, seed)
    assert draws[0] == draws[2] != draws[1]


def test_a_robust_commitment_on_the_predictor_set_keeps_its_promise_at_too_low_an_order():
    plant, cost = reference_problem("oscillator")
    result = run(RobustCommit(1, T_exp=3000, radii="predictor"), plant, cost, 3001, seed=0)
    assert result.controller_cost < result.evidence.J < result.idle_cost * 1.3
    assert result.controller_cost < 1.05 * result.J_star


@pytest.mark.parametrize(("kind", "radii"), [(RobustCommit, "balls"), (ExpCommit, "polytope")])
def test_an_unknown_set_is_refused_at_once(kind, radii):
    with pytest.raises(InputError, match="choose from bootstrap, paper, "):
        kind(1, radii=radii)
