"""The discrete Lyapunov equation."""

import scipy.linalg
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.model.matrices import spectral_radius


def solve_lyapunov(A: ArrayLike, Q: ArrayLike) -> Array:
    """X = A X Aᵀ + Q, for a stable A of shape (n, n) and a symmetric Q."""
    A = check.square("A", A)
    if (radius := spectral_radius(A)) >= 1:
        raise NoSolutionError(f"A is not stable (spectral radius {radius:.6g}), so it has no steady-state covariance")
    X = scipy.linalg.solve_discrete_lyapunov(A, check.symmetric("Q", Q, len(A)))
    return (X + X.T) / 2
