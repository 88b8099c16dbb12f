"""Where the plant can rest, and at which of those points the controller is to hold it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.identification import Finding
from optlqg.identification.estimators.likelihood import innovations_of
from optlqg.identification.predictor.distance import kalman_predictor
from optlqg.model import Conditioning, IdentifiedModel, Plant

_SHOWN = 2.0
"""A steady effect of the inputs counts from this many standard deviations."""
_LARGE = 1 / 3
"""It counts too where the inputs' range in the log would hold the outputs apart by this share of theirs."""
_REFUTED = 4.0
"""The origin is taken for an equilibrium unless it misses by this many standard deviations."""


def operating_point(model: IdentifiedModel) -> Conditioning:
    """The equilibrium nearest to the log's means, each channel in its own standard deviations; and no trend.

    A model with no offsets keeps the origin, unless the data refute that the plant rests there. One without a
    predictor set keeps its offsets, as nothing else is known.
    """
    point, plants, p = model.conditioning.replace(u_slope=0.0, y_slope=0.0), model.predictors, model.plant.p
    if plants is None:
        return point
    point = point.replace(u_scale=plants.scale[:p], y_scale=plants.scale[p:])
    resting_regressors = np.kron(plants._basis.rest[:, None], np.diag(1 / plants.scale))
    E = np.eye(plants.m, len(plants.scale), p) - plants.coefficients @ resting_regressors
    if not (point.u_offset.any() or point.y_offset.any()):
        miss = np.linalg.solve(plants._noise_root, E @ plants.mean + plants.constant)
        variance = 1 / plants.steps + np.sum((plants._whitening @ resting_regressors @ plants.mean) ** 2)
        if np.abs(miss).max() <= _REFUTED * np.sqrt(variance):
            return point
    rows = plants.scale[p:, None]
    rest = plants.mean + plants.scale * np.linalg.lstsq(E * plants.scale / rows, plants.constant / rows[:, 0])[0]
    return point.replace(u_offset=rest[:p], y_offset=rest[p:])


def stated_point(point: Conditioning, E: Array, u0: ArrayLike | None, y0: ArrayLike | None, m: int) -> Conditioning:
    """The point with what the user knows put in. What they left out follows by the least move to an equilibrium.

    ``y0`` speaks of the first m signals that the controller reads; the others are disturbances, and stay.
    """
    p = len(point.u_offset)
    present, scale = np.r_[point.u_offset, point.y_offset], np.r_[point.u_scale, point.y_scale]
    rest, free = present.copy(), np.zeros(len(present), bool)
    for name, value, places in (("u0", u0, np.arange(p)), ("y0", y0, p + np.arange(m))):
        if value is None:
            free[places] = True
        else:
            rest[places] = check.vector(name, value, len(places))
    rows = E / point.y_scale[:, None]
    rest += free * scale * np.linalg.lstsq(rows * scale * free, rows @ (present - rest))[0]
    return point.replace(u_offset=rest[:p], y_offset=rest[p:])


class SteadyEffects:
    """A plant's steady response to its inputs, in its principal directions, and that of plants drawn from the log.

    Attributes:
        gains: The plant's own, one for each direction.
        drawn: Those of each drawn plant, in the same directions.
    """

    def __init__(self, plant: Plant, drawn: Sequence[Plant], spans: Array) -> None:
        """``spans`` is how far each channel of (u, y) moved in the log."""
        F, Re = kalman_predictor(plant)
        self._E, self._spans, p = _resting(plant, F), spans, plant.p
        self._rows = np.sqrt(np.diag(Re) + (1e-6 * spans[p:]) ** 2)[:, None]
        self._U, self.gains, self._Vt = np.linalg.svd(self._scaled(self._E)[:, :p], full_matrices=False)
        others = (self._scaled(_resting(each, innovations_of(each).F))[:, :p] for each in drawn)
        self.drawn = np.array([np.diag(self._U.T @ E @ self._Vt.T) for E in others])

    @property
    def shown(self) -> Array:
        """For each direction, whether the log tells its effect from none. Without drawn plants, all are believed."""
        if not len(self.drawn):
            return np.full(len(self.gains), True)
        return np.abs(self.drawn.mean(axis=0)) > _SHOWN * self.drawn.std(axis=0)

    def equilibria(self) -> Array:
        """E, such that the plant can rest at the deviations v = (u, y) with Ev = 0.

        An effect that is small, and that the log cannot tell from none, is taken as none, lest a set point rest on it.
        """
        if not len(self.drawn):
            return self._E
        p = self._Vt.shape[1]
        of_outputs = np.linalg.norm(self._U.T @ self._scaled(self._E)[:, p:], axis=1)
        kept = self.gains * (self.shown | (self.gains >= _LARGE * of_outputs))
        return np.hstack([self._rows * (self._U * kept @ self._Vt) / self._spans[:p], self._E[:, p:]])

    def _scaled(self, E: Array) -> Array:
        return E * self._spans / self._rows


def steady_equilibria(winner: Plant, model: Plant, drawn: Sequence[Plant], spans: Array) -> tuple[Array, list[Finding]]:
    """The equilibria of the winner's estimate; or where the drawn plants disagree, the model's, with a note of that."""
    effects = SteadyEffects(winner, drawn, spans)
    if not effects.shown.all():  # the model has the fewest parameters, so its gain is the least wild
        with suppress(NoSolutionError):  # it has no Kalman filter, as where one output copies another
            note = Finding("steady-gain", "the log's explanations disagree on the steady gain, so the model's is used")
            return SteadyEffects(model, drawn, spans).equilibria(), [note]
    return effects.equilibria(), []


def _resting(plant: Plant, F: Array) -> Array:
    """The error of the predictor of gain F, for each channel of (u, y) that stands still at 1."""
    settled = np.linalg.solve(np.eye(plant.n) - plant.A + F @ plant.C, np.hstack([plant.B, F]))
    return np.eye(plant.m, plant.p + plant.m, plant.p) - plant.C @ settled
