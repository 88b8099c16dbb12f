"""The controller of least certified cost on a confidence set."""

from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg.errors import InputError
from optlqg.lqg import average_cost, solve_lqg
from optlqg.model import ConfidenceSet, Controller, Cost, Plant
from optlqg.robust.certificate import Certificate, verify_certificate
from optlqg.robust.channels import uncertainty_channels
from optlqg.robust.descent import Progress, RadiiTooLargeError, lower_bound, outcome_at, raise_radii
from optlqg.robust.game import Game
from optlqg.robust.scaling import Frame

MAX_SIZE = 40


@dataclass(frozen=True, eq=False)
class RobustDesign:
    """A controller with a guarantee.

    Attributes:
        controller: Of the plant's order; u_t sees y_t.
        bound: No plant in the set is unstable or costs more under this controller.
        nominal_cost: The controller's cost on the set's centre.
        certificate: The checked proof of ``bound``.
        converged: False if the search ran out of steps. The bound holds either way.
    """

    controller: Controller
    bound: float
    nominal_cost: float
    certificate: Certificate
    converged: bool


def robust_h2(ball: ConfidenceSet, cost: Cost, *, progress: Progress = None) -> RobustDesign:
    """Minimise, over output-feedback controllers, a certified bound on the worst cost in the set.

    The search starts from the centre's LQG controller at radii small enough to certify it, raises them in steps, and
    then lowers the bound of `Certificate` in the controller and the multipliers together. The minimum is local.

    Args:
        ball: The plants to guard against. Radii may be zero, and the noise correlated or singular.
        cost: The weights Q and R.
        progress: Called with the current phase and the fraction of it that is done.

    Raises:
        RadiiTooLargeError: No controller was found. It gives the largest factor on the radii that was reached.
        InputError: n + max(m, p) exceeds 40.

    Examples:
        >>> ball = ConfidenceSet(Plant(0.7, 1, 1, W=0.25, V=0.25), 0.1, 0.1, 0.1)
        >>> round(robust_h2(ball, Cost(1, 1)).bound, 2)
        0.78
    """
    blocks = uncertainty_channels(ball)
    plant = ball.center
    require_size(plant, MAX_SIZE, "robust synthesis")
    nominal = solve_lqg(plant, cost).controller
    frame = Frame(plant, cost, nominal, blocks.values())
    game = Game(frame, blocks)
    point = raise_radii(game, frame.scaled(nominal), tune=True, progress=progress)
    if point.tau < 0:
        factor = float(np.exp(point.tau))
        raise RadiiTooLargeError(
            f"no controller could be certified on the whole set: the largest factor on the radii that was reached "
            f"is {factor:.3g}. Collect more data, or shrink the set",
            factor,
        )
    point, converged = lower_bound(game, point, tune=True, progress=progress)
    controller = frame.controller(point.K)
    P = frame.storage(outcome_at(game, point).P)
    certificate = verify_certificate(ball, cost, controller, P, game.multipliers(point))
    if progress:
        progress("lowering the bound", 1.0)
    return RobustDesign(controller, certificate.bound, average_cost(plant, cost, controller), certificate, converged)


def require_size(plant: Plant, limit: int, what: str) -> None:
    """Refuse at once a plant that would take far too long."""
    check.instance("plant", plant, Plant)
    if (size := plant.n + max(plant.m, plant.p)) > limit:
        raise InputError(f"{what} takes plants with n + max(m, p) up to {limit}, got {size}: reduce the model's order")
