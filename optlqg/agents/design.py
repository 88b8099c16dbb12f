"""From the model of a log to a controller for the rig."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from optlqg import _checks as check
from optlqg.errors import InputError
from optlqg.lqg import StabilityMargins, average_cost, solve_lqg, stability_margins
from optlqg.model import Cost, IdentifiedModel, OperatingController
from optlqg.optimism import optimistic_model
from optlqg.robust import robust_h2

RULES = ("ce", "optimism", "robust")
_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Design:
    """A controller for a rig, and what to expect of it.

    Attributes:
        controller: In the log's units, with its offsets and trends.
        rule: "ce", "optimism" or "robust".
        J: What the rule promises: the model's J*, the least J* found in the set, or the certified worst cost in it.
        solver: The optimistic solver that answered; None for the other rules.
        predicted_cost: The controller's cost on the identified model.
        margins: Its margins on the identified model, in scaled units.
        unstable_share: The share of 200 plants drawn from the set that it fails to stabilise; None without a set.
    """

    controller: OperatingController
    rule: str
    J: float
    solver: str | None
    predicted_cost: float
    margins: StabilityMargins
    unstable_share: float | None


def design_controller(
    model: IdentifiedModel,
    cost: Cost,
    rule: str = "ce",
    *,
    solver: Any = "scp",
    seed: int = 0,
    progress: Callable[[str, float], None] | None = None,
) -> Design:
    """Design in scaled units, and return the controller in the log's own.

    Args:
        model: From `identified_model`, or from a stored file.
        cost: Weights on the deviations from the offsets, in the log's units.
        rule: "ce" takes the model for the truth, "optimism" the best plant in its confidence set, and "robust"
            guards against the worst.
        solver: The optimistic solver.
        seed: For that solver and for the drawn plants.
        progress: Called with what is being done and the fraction done.
    """
    check.instance("model", model, IdentifiedModel)
    check.instance("cost", cost, Cost)
    conditioning, ball, answered = model.conditioning, model.ball, None
    plant, cost = conditioning.scaled_plant(model.plant), conditioning.scaled_cost(cost)
    if check.choice("rule", rule, RULES) == "ce":
        solution = solve_lqg(plant, cost)
        controller, J = solution.controller, solution.J
    elif ball is None:
        raise InputError(f"the rule {rule!r} needs a confidence set, and this model has none")
    elif rule == "optimism":
        best = optimistic_model(ball, cost, solver, seed=seed)
        controller, J, answered = solve_lqg(best.model, cost).controller, best.J, best.solver
    else:
        robust = robust_h2(ball, cost, progress=progress)
        controller, J = robust.controller, robust.bound
    share, rng = None, check.generator(seed)
    if ball is not None:
        share = (
            sum(average_cost(ball.sample(rng), cost, controller) == float("inf") for _ in range(_SAMPLES)) / _SAMPLES
        )
    physical = conditioning.physical_controller(controller)
    operating = OperatingController(physical, conditioning, model.input_names, model.output_names)
    predicted, margins = average_cost(plant, cost, controller), stability_margins(plant, controller)
    return Design(operating, rule, J, answered, predicted, margins, share)
