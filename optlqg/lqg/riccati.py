"""The discrete algebraic Riccati equation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.model.matrices import spectral_radius


@dataclass(frozen=True, eq=False)
class DareSolution:
    """A stabilising solution X, its gain K, its relative residual, and the back end that found it."""

    X: Array
    K: Array
    residual: float
    backend: str


def solve_dare(A: ArrayLike, B: ArrayLike, Q: ArrayLike, R: ArrayLike, S: ArrayLike | None = None) -> DareSolution:
    """0 = AᵀXA - X - (AᵀXB + S)(R + BᵀXB)⁻¹(BᵀXA + Sᵀ) + Q, with A - BK stable."""
    import control

    A = check.square("A", A)
    B = check.matrix("B", B, rows=len(A))
    n, p = B.shape
    Q, R = check.symmetric("Q", Q, n), check.symmetric("R", R, p)
    S = np.zeros((n, p)) if S is None else check.matrix("S", S, n, p)
    scale = max(np.abs(Q).max(), np.abs(R).max()) or 1.0
    try:
        X = scale * control.dare(A, B, Q / scale, R / scale, S / scale, np.eye(n), method="slycot")[0]
        K = np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + S.T)
    except (ArithmeticError, ValueError) as error:
        raise NoSolutionError(f"the Riccati equation has no stabilising solution: {error}") from error
    X = (X + X.T) / 2
    residual = np.linalg.norm(A.T @ X @ A - X - (A.T @ X @ B + S) @ K + Q) / (np.linalg.norm(X) + scale)
    if not residual < 1e-8 or spectral_radius(A - B @ K) >= 1:
        raise NoSolutionError("the Riccati equation has no verified stabilising solution")
    return DareSolution(X, K, float(residual), "control")
