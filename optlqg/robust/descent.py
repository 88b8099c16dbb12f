"""The two searches on a `Game`: raise the radii until they are reached, then lower the cost."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.robust.bfgs import minimize
from optlqg.robust.game import Game, Outcome, Point

Progress = Callable[[str, float], None] | None
Score = Callable[[Point], tuple[float, Point] | None]

_STEPS = 3000
_PULLS = 4.0 ** np.arange(10)


class RadiiTooLargeError(NoSolutionError):
    """No certificate was found for the whole set.

    Attributes:
        factor: The largest factor on the radii at which one was found; try ``ball.scaled(0.9 * factor)``.
    """

    def __init__(self, message: str, factor: float = 0.0) -> None:
        super().__init__(message)
        self.factor = factor


def too_large(factor: float, what: str) -> RadiiTooLargeError:
    """The error for a search that ended at a factor below 1."""
    return RadiiTooLargeError(
        f"{what} on the whole set: the largest factor on the radii that was reached is {factor:.4g}. "
        "Collect more data, or shrink the set",
        factor,
    )


def raise_radii(
    game: Game, K: Array, *, tune: bool, goal: float = 0.0, accuracy: float = 5e-3, progress: Progress = None
) -> Point:
    """A certifiable point with τ = ``goal``, or with τ within about ``accuracy`` of the most that can be reached.

    Each stage minimises log(barrier) - pull·τ with a stronger pull. With ``tune`` the controller moves too.
    """
    point = _first_point(game, K, goal)
    for stage, pull in enumerate(_PULLS):
        if point.tau >= goal:
            break
        if progress:
            progress("raising the radii", stage / len(_PULLS))

        def score(point: Point, pull: float = pull) -> tuple[float, Point] | None:
            if (found := logarithm(game.play(point, 0.0, 1.0))) is None:
                return None
            return found[0] - pull * point.tau, replace(found[1], tau=found[1].tau - pull)

        before = point.tau
        point, _ = descend(score, point, tune=tune, goal=goal, tolerance=max(1e-3, pull * accuracy / 50))
        gain = point.tau - before
        if stage > 1 and gain < accuracy and point.tau + 5 * gain < goal:
            break
    return replace(point, tau=min(point.tau, goal))


def lower_bound(game: Game, point: Point, *, tune: bool, progress: Progress = None) -> tuple[Point, bool]:
    """Minimise the certified cost under a fading barrier. Returns the point, and whether the last stage converged."""
    stages, converged = ((1e-1, 1e-4), (1e-2, 1e-5), (1e-4, 1e-6)), True
    for stage, (share, tolerance) in enumerate(stages):
        barrier = share * max(value_at(game, point, 1.0, 0.0), 1e-6) / value_at(game, point, 0.0, 1.0)

        def score(point: Point, barrier: float = barrier) -> tuple[float, Point] | None:
            return logarithm(game.play(point, 1.0, barrier))

        point, converged = descend(score, point, tune=tune, tolerance=tolerance)
        if progress:
            progress("lowering the bound", (stage + 1) / len(stages))
    return point, converged


def descend(
    score: Score, start: Point, *, tune: bool, tolerance: float, goal: float | None = None
) -> tuple[Point, bool]:
    """Minimise over θ; over K too with ``tune``; and over τ too, until it gets there, where it has a ``goal``."""

    def flat(point: Point) -> Array:
        return np.concatenate([point.K.ravel(), point.theta, [point.tau]])

    full, split = flat(start), start.K.size
    free = np.repeat([tune, True, goal is not None], [split, len(start.theta), 1])

    def point_at(x: Array) -> Point:
        values = full.copy()
        values[free] = x
        return Point(values[:split].reshape(start.K.shape), values[split:-1], float(values[-1]))

    def objective(x: Array) -> tuple[float, Array]:
        found = score(point_at(x))
        return (math.inf, 0 * x) if found is None else (found[0], flat(found[1])[free])

    if not free.any():
        return start, True
    with np.errstate(all="ignore"):
        x, converged = minimize(objective, full[free], tolerance, _STEPS, lambda x: goal is not None and x[-1] >= goal)
    return point_at(x), converged


def logarithm(outcome: Outcome | None) -> tuple[float, Point] | None:
    """The logarithm of a value, and its gradient."""
    if outcome is None or not 0 < outcome.value < math.inf:
        return None
    value, gradient = outcome.value, outcome.gradient
    return math.log(value), Point(gradient.K / value, gradient.theta / value, gradient.tau / value)


def outcome_at(game: Game, point: Point, bound: float = 1.0, barrier: float = 0.0) -> Outcome:
    """The outcome at a point that a search has accepted."""
    with np.errstate(all="ignore"):
        outcome = game.play(point, bound, barrier)
    if outcome is None:
        raise NoSolutionError("the loop is too ill-conditioned to certify in double precision")
    return outcome


def value_at(game: Game, point: Point, bound: float, barrier: float) -> float:
    """The value of `outcome_at`."""
    return outcome_at(game, point, bound, barrier).value


def _first_point(game: Game, K: Array, goal: float) -> Point:
    """Any stabilising controller has a certificate once the radii are small enough."""
    theta, top = np.zeros(len(game.names)), min(goal, 2 - game.log_gain)
    with np.errstate(all="ignore"):
        for tau in top - np.arange(60.0):
            if game.play(point := Point(K, theta, float(tau)), 0.0, 1.0) is not None:
                return point
    raise NoSolutionError("the nominal loop is too close to instability to certify in double precision")
