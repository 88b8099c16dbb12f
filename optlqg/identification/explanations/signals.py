"""A log as its explanations see it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optlqg._checks import Array
from optlqg.identification.explanations.products import Products, freed_products
from optlqg.identification.predictor.basis import Basis
from optlqg.identification.statistics.data import EXCERPT, Data
from optlqg.simulation.linear import LinearSystem

_CLEARLY = 2.0
"""In standard deviations of the noise."""
_FEW_MOVES = 6
"""An input that moves no more often in a record makes a step test, and is likely to have rested before it."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The rows (u, y) of each record, longest first, in units of ``scale``.

    They are measured from the point at which the rig most likely stood before the log. ``levels`` counts the terms of
    a polynomial in time that the signals may hold besides: 1 is a constant, and 2 a trend. ``episodic`` says that the
    records are many and short.
    """

    records: Sequence[Array]
    scale: Array
    dt: float
    levels: int
    episodic: bool

    @classmethod
    def of(cls, data: Data) -> Signals:
        """The data's conditioning gives the scales, and the offsets and trends to remove."""
        units, parts = data.conditioning, data.excerpt(EXCERPT).records
        assert units is not None
        rows = sorted((np.hstack([part.u, part.y]) for part in parts), key=len, reverse=True)
        trend = units.u_slope.any() or units.y_slope.any()
        levels = 2 if trend else int(units.u_offset.any() or units.y_offset.any())
        moves = np.diff(rows[0][:, : len(units.u_scale)], axis=0).any(axis=1)
        if len(rows) == 1 and 0 < moves.sum() <= _FEW_MOVES:
            at_rest = rows[0][: 1 + np.argmax(moves)].mean(axis=0)
            rows, levels = [rows[0] - at_rest], max(levels, 1)
        return cls(rows, np.r_[units.u_scale, units.y_scale], data.dt, levels, data.episodic)

    @property
    def steps(self) -> int:
        return sum(map(len, self.records))

    def _pasts(self, whitening: Array) -> Array:
        """For each record, the (u, y) at which the filters are taken to have rested before it.

        That is zero, unless the first outputs are clearly elsewhere. A jump from zero to them would then pass for data.
        """
        m = len(whitening)
        first = np.array([rows[0] for rows in self.records]) * (np.arange(len(self.scale)) >= len(self.scale) - m)
        return first * (np.mean((first[:, -m:] @ whitening.T) ** 2) > _CLEARLY**2)

    def columns(self, basis: Basis, coefficients: Array, whitening: Array) -> Iterator[Array]:
        """For each record, the regressors φ, and beside them the errors of ŷ = coefficients·φ."""
        for rows, past in zip(self.records, self._pasts(whitening), strict=True):
            regressors = np.vstack([part for _, part in basis.regressors(np.vstack([past, rows]))])[1:]
            yield np.hstack([regressors, rows[:, -len(coefficients) :] - regressors @ coefficients.T])

    def errors(self, basis: Basis, coefficients: Array, whitening: Array) -> Iterator[Array]:
        """Those errors alone, which is far quicker."""
        (A, B, C), m = basis.realized(coefficients), len(coefficients)
        system = LinearSystem(A, B, -C, np.eye(len(self.scale))[-m:])
        at_rest = np.linalg.solve(np.eye(len(A)) - A, B)
        for rows, past in zip(self.records, self._pasts(whitening), strict=True):
            yield system.respond(rows, at_rest @ past)[0]

    def products(self, columns: Iterable[Array], bases: Sequence[Basis], whitening: Array) -> Products:
        """The products of each record's columns, freed of the level and of these filters' free responses."""
        steps = len(self.records[0])
        free_responses = np.hstack([basis.impulse_responses(steps) for basis in bases])
        return freed_products(columns, free_responses, np.vander(np.linspace(-1, 1, steps), self.levels), whitening)
