"""A given controller on a confidence set: its worst cost from above and from below."""

import math
from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array, Seed
from optlqg.lqg import average_cost, cost_gradient
from optlqg.model import ConfidenceSet, Controller, Cost, Plant
from optlqg.model.matrices import polar
from optlqg.robust.certificate import Certificate, excited_channels, verify_certificate
from optlqg.robust.descent import enter, lower_bound, outcome_at, raise_radii, too_large
from optlqg.robust.game import Game, Point
from optlqg.robust.scaling import Frame

_DRAWS_PER_START = 30
_MAX_STATES = 200
_MAX_FACTOR = 1e6


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The costliest member of a set that a search found.

    Attributes:
        plant: The offending plant.
        J: Its exact cost, inf if the loop is unstable: a lower bound on the worst cost in the set.
    """

    plant: Plant
    J: float


def certify(ball: ConfidenceSet, cost: Cost, controller: Controller) -> Certificate:
    """The least certifiable bound on the controller's cost over the set, which proves robust stability too.

    The bound is convex in the multipliers, so this minimum is global. The controller may have any order.

    Raises:
        RadiiTooLargeError: The set is too large; the error gives the `certifiable_factor`.
        NoSolutionError: The controller does not stabilise the set's centre.
    """
    game, K = _game(ball, cost, controller)
    point = raise_radii(game, K, tune=False)
    if point.tau < 0:
        raise too_large(math.exp(point.tau), "the controller has no certificate")
    return _certificate(ball, cost, controller, game, lower_bound(game, point, tune=False)[0])


def certifiable_factor(ball: ConfidenceSet, cost: Cost, controller: Controller) -> float:
    """The largest factor on the radii, up to 10⁶, at which the controller has a certificate, to about 0.1%.

    From 1 up, the loop is stable on the whole set. It is 0 if the loop is unstable at the centre.
    """
    check.instance("ball", ball, ConfidenceSet)
    if math.isinf(average_cost(ball.center, cost, controller)):
        return 0.0
    game, K = _game(ball, cost, controller)
    point = raise_radii(game, K, tune=False, goal=math.log(_MAX_FACTOR))
    factor = min(math.exp(point.tau), _MAX_FACTOR)
    _certificate(ball.scaled(factor), cost, controller, game, enter(game, point))
    return factor


def worst_case(
    ball: ConfidenceSet, cost: Cost, controller: Controller, *, starts: int = 8, seed: Seed = 0
) -> WorstCase:
    """Maximise the controller's cost over the set, by conditional-gradient ascent with the exact gradient.

    Args:
        ball: The set to search.
        cost: The weights Q and R.
        controller: Of any order.
        starts: The number of ascents: one from the centre, the others from the costliest of many extreme members.
        seed: For those members.
    """
    check.instance("ball", ball, ConfidenceSet)
    rng = check.generator(seed)
    worst = _ascend(ball, cost, controller, ball.center)
    others = check.count("starts", starts, high=1000) - 1
    drawn = [ball.sample(rng, extreme=True) for _ in range(_DRAWS_PER_START * others)]
    for plant in sorted(drawn, key=lambda plant: -average_cost(plant, cost, controller))[:others]:
        if math.isinf(worst.J):
            break
        worst = max(worst, _ascend(ball, cost, controller, plant), key=lambda case: case.J)
    return worst


def _ascend(ball: ConfidenceSet, cost: Cost, controller: Controller, plant: Plant) -> WorstCase:
    center, J = ball.center, average_cost(plant, cost, controller)
    for _ in range(100):
        if math.isinf(J):
            break
        slope = cost_gradient(plant, cost, controller)
        here, gradient = (plant.A, plant.B, plant.C), (slope.dA, slope.dB, slope.dC)
        triples = zip((center.A, center.B, center.C), ball.radii, gradient, strict=True)
        moves = [middle + beta * polar(G) - M for (middle, beta, G), M in zip(triples, here, strict=True)]
        if sum(np.vdot(G, move) for G, move in zip(gradient, moves, strict=True)) <= 1e-7 * J:
            break
        for step in 0.5 ** np.arange(12):
            trial = plant.with_dynamics(*(M + step * move for M, move in zip(here, moves, strict=True)))
            if (trial_J := average_cost(trial, cost, controller)) > J:
                plant, J = trial, trial_J
                break
        else:
            break
    return WorstCase(plant, J)


def _game(ball: ConfidenceSet, cost: Cost, controller: Controller) -> tuple[Game, Array]:
    blocks = excited_channels(ball, controller)
    check.count("the number of states of plant and controller", ball.center.n + controller.order, high=_MAX_STATES)
    frame = Frame(ball.center, cost, controller, blocks.values())
    return Game(frame, blocks), frame.scaled(controller)


def _certificate(ball: ConfidenceSet, cost: Cost, controller: Controller, game: Game, point: Point) -> Certificate:
    P = game.frame.storage(outcome_at(game, point).P, game.frame.Ts)
    return verify_certificate(ball, cost, controller, P, game.multipliers(point))
