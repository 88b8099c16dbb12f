"""Quadratic forms in named signals, and semidefinite programmes whose answers are verified by eigenvalues."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from optlqg import _convex
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.model.matrices import psd_factor

if TYPE_CHECKING:
    import cvxpy as cp

INTERIOR_POINT_ROWS = 45
"""Clarabel solves inequalities of up to this many rows, and SCS larger ones."""


class Certificate(NamedTuple):
    """The objective at a verified point, and the least eigenvalue of the inequalities there."""

    value: float
    slack: float


def signals(*sizes: int) -> list[Array]:
    """The maps from a stacked vector to its parts of the given sizes."""
    return np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])


def root(covariance: Array) -> Array:
    """An invertible T with T Tᵀ near the covariance: the units in which that signal is of size 1."""
    size = np.trace(covariance) / len(covariance) or 1.0
    return psd_factor(covariance + 1e-4 * size * np.eye(len(covariance)))


def ball_form(source: Array, image: Array, positive: list[cp.Expression]) -> Any:
    """τ (|source|² - |image|²) for a new multiplier τ ≥ 0, which is ≥ 0 whenever image = Δ source with ‖Δ‖ ≤ 1."""
    import cvxpy as cp

    if not len(image):
        return 0.0
    tau = cp.Variable()
    positive.append(tau * np.eye(1))
    return tau * (source.T @ source - image.T @ image)


def maximize(objective: cp.Expression, positive: Sequence[cp.Expression]) -> Certificate:
    """Maximise subject to each matrix ⪰ 0. The variables keep the verified values.

    The solver is asked for matrices ⪰ εI, and ε is raised until the point that it returns is strictly feasible.
    """
    import cvxpy as cp

    matrices = [(M + M.T) / 2 for M in positive]
    small = max(M.shape[0] for M in matrices) <= INTERIOR_POINT_ROWS
    options: dict[str, Any] = {} if small else {"solver": "SCS", "eps": 1e-6, "max_iters": 2500}
    margin = 1e-7 if small else 2e-5
    for _ in range(3):
        problem = cp.Problem(cp.Maximize(objective), [M >> margin * np.eye(M.shape[0]) for M in matrices])
        _convex.solve(problem, "the lower bound", **options)
        spectra = [np.linalg.eigvalsh(M.value) for M in matrices]
        if all(values[0] > 1e-13 * len(values) * values[-1] for values in spectra):
            return Certificate(float(objective.value), float(min(values[0] for values in spectra)))
        margin = 10 * margin - 3 * min(0.0, *(values[0] for values in spectra))
    raise NoSolutionError("the lower bound: the solver's point failed the eigenvalue check")
