"""Refine many starts at the price of few: all take a step or two, and only the leaders go on."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from optlqg.errors import OptLQGError
from optlqg.identification.estimators.arx import Arx, Subspace
from optlqg.identification.estimators.descent import Iterate
from optlqg.identification.estimators.innovations import Innovations
from optlqg.identification.estimators.realization import ho_kalman
from optlqg.identification.estimators.refinement import QUICK_STEP, Refinement, slowest_pole
from optlqg.identification.estimators.structure import Structure
from optlqg.identification.statistics.data import Data
from optlqg.model.matrices import spectral_radius

_DRIFT = 0.15
"""A simulation with a pole at the limit is mostly fitting a drift, so its errors must be 7% smaller to lead."""

_REGRESSORS = 700
_SLOW_STEP = 1.0


def rounds(step_seconds: float) -> list[tuple[int, int]]:
    """For each round, how many starts take part and how many steps they take. Large models get fewer."""
    if step_seconds < QUICK_STEP:
        return [(12, 3), (4, 10), (2, 50)]
    return [(4, 2), (2, 2), (1, 25)] if step_seconds < _SLOW_STEP else [(2, 1), (1, 10)]


def race(refine: Refinement, starts: Mapping[str, Innovations], plan: list[tuple[int, int]]) -> dict[str, Iterate]:
    """The starts that reach the last round, refined, the best first. The first starts are the surest to take part."""

    def standing(point: Iterate) -> float:
        pressed = spectral_radius(point.model.A) > slowest_pole(refine.steps) ** 1.5
        return point.loss + _DRIFT * (pressed and refine.criterion == "simulation")

    going: list[tuple[str, Innovations | Iterate]] = list(starts.items())
    for leaders, iterations in plan:
        points = {
            name: point if isinstance(point, Iterate) and point.settled else refine(point, iterations)
            for name, point in going[:leaders]
        }
        points = dict(sorted(points.items(), key=lambda pair: standing(pair[1])))
        going = list(points.items())
    return points


def fresh_starts(data: Data, structure: Structure, order: int, most: int) -> dict[str, Innovations]:
    """Up to ``most`` subspace and Ho-Kalman realisations of ARX predictors of several lengths."""
    channels = data.p + data.m
    longest = min(len(data) // (3 * channels), structure.moments.lags, max(map(len, data.records)) // 2)
    longest = max(order + 1, min(longest, max(2 * order, _REGRESSORS // channels)))
    wanted = max(order, structure.lags), 2 * order, 5 * order, order + 1, 3 * order
    lengths = list(dict.fromkeys(min(longest, lags) for lags in wanted))[:most]
    predictors = [Arx.fit(data.moments(lags), lags) for lags in lengths]

    def realisations() -> Iterator[tuple[str, Innovations]]:
        for lags, arx in zip(lengths, predictors, strict=True):
            with suppress(OptLQGError):  # this predictor does not hold that many states
                yield f"ARX({lags}), subspace", Subspace(arx).model(order)
        for lags, arx in zip(lengths, predictors, strict=True):
            horizon = max(4 * order, 3 * lags) + 1
            with suppress(OptLQGError), np.errstate(over="ignore", invalid="ignore"):
                real = ho_kalman(arx.impulse_response(horizon)[0], order, backend="closed-form")
                yield f"ARX({lags}), Ho-Kalman", arx.with_noise(real.A, real.B, real.C, horizon // 2)

    return dict(pair for _, pair in zip(range(most), realisations(), strict=False))
