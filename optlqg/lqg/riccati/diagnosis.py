"""Why an equation has no stabilising solution."""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from optlqg._checks import Array
from optlqg.lqg.dense import EPS, norm
from optlqg.lqg.riccati.equation import Equation

_NEAR = 1e-2
"""How far rounding may move a defective eigenvalue."""


def structural_cause(equation: Equation) -> str | None:
    """A mode that rules out a stabilising solution, for these data or for data within rounding of them."""
    A, B, Q, R, S, is_filter = equation
    mode = _hidden_mode(A, B, np.linalg.norm(B, axis=0), outside_too=True)
    if mode is not None:
        if is_filter:
            return f"(A, C) is not detectable: no output sees the mode at {_show(mode)}"
        return f"(A, B) is not stabilisable: no input reaches the mode at {_show(mode)}"
    shift = np.linalg.pinv(R, hermitian=True) @ S.T
    if norm(R @ shift - S.T) > math.sqrt(EPS) * norm(S):
        return None
    mode = _hidden_mode((A - B @ shift).T, Q - S @ shift, np.linalg.norm(Q, axis=0), outside_too=False)
    if mode is not None:
        blind = "no noise that is independent of the measurement's drives it" if is_filter else "the cost ignores it"
        return f"the mode at {_show(mode)} is on the unit circle, and {blind}"
    return None


def pencil_cause(equation: Equation) -> str | None:
    """What the symplectic pencil shows, once every back end has failed: it is singular, or meets the unit circle."""
    A, B, Q, R, S, is_filter = equation
    n, p = B.shape
    I, O, column = np.eye(n), np.zeros((n, n)), np.zeros((n, p))
    M = np.block([[A, O, B], [-Q, I, -S], [S.T, column.T, R]])
    N = np.block([[I, O, column], [O, A.T, column], [column.T, -B.T, np.zeros((p, p))]])
    probes = (scipy.linalg.svdvals(M - z * N) for z in np.exp([0.7j, 2.3j]))
    if all(values[-1] <= len(M) * EPS * values[0] for values in probes) and np.linalg.matrix_rank(R) < p:
        if is_filter:
            return "V + CΣC' is singular: some combination of the outputs can be predicted without error"
        return "R + B'XB is singular: some combination of the inputs costs nothing, so the gain is not unique"
    alpha, beta = scipy.linalg.eigvals(M, N, homogeneous_eigvals=True)
    gaps = np.abs(np.abs(alpha) - np.abs(beta)) / np.maximum(np.abs(beta), EPS**2)
    nearest = np.nanargmin(np.where(np.abs(beta) > EPS, gaps, np.inf))
    if gaps[nearest] < 1e-7 and abs(beta[nearest]) > EPS:
        return f"its symplectic pencil has the eigenvalue {_show(alpha[nearest] / beta[nearest])} on the unit circle"
    return None


def _hidden_mode(A: Array, B: Array, units: Array, *, outside_too: bool) -> complex | None:
    """A z on the unit circle, or outside, at which [A - zI, B] loses rank to rounding (the Hautus test)."""
    n, size = len(A), max(norm(A), 1.0)
    pair = np.hstack([A, size * B / np.where(units > 0, units, 1.0)])
    tolerance = 8 * math.sqrt(n + 4) * EPS * size
    for start in _suspects(A, outside_too):
        z, last = start, math.inf
        for _ in range(40):
            z = z if outside_too and abs(z) > 1 else z / abs(z)
            U, values, Vh = np.linalg.svd(pair - z * np.eye(*pair.shape), full_matrices=False)
            if values[-1] <= tolerance:
                return z
            slope = np.vdot(U[:, -1], Vh[-1, :n].conj())
            if values[-1] > 0.7 * last or values[-1] > _NEAR * abs(slope * z):
                break
            # Newton's method on the least singular value, since an eigenvalue can be far less accurate than the rank.
            z, last = z + values[-1] / slope, values[-1]
    return None


def _suspects(A: Array, outside_too: bool) -> Iterator[complex]:
    """The eigenvalues that rounding may have moved off the circle (or from outside it), largest first."""
    values, left, right = scipy.linalg.eig(A, left=True)
    alignment = np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), EPS)
    reach = np.minimum(1e3 * EPS * max(norm(A), 1.0) / alignment, _NEAR)
    beyond = np.abs(values) - 1
    suspect = (values.imag >= 0) & (beyond >= -reach) & (outside_too | (beyond <= reach))
    yield from sorted(set(map(complex, values[suspect])), key=lambda z: (-abs(z), z.real))


def _show(z: complex) -> str:
    if abs(z.imag) < 1e-4 * abs(z):
        return f"{z.real:.6g}"
    return f"{z.real:.6g} ± {abs(z.imag):.6g}i (modulus {abs(z):.6g})"
