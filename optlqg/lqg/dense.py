"""Dense kernels for inner loops.

They call LAPACK directly, since on a small matrix NumPy's wrappers cost more than the arithmetic. For the same reason
the fast paths write ``M.dot(N)``, which takes half the time of ``M @ N``.
"""

import math

import numpy as np
from scipy.linalg import lapack

from optlqg._checks import Array

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)


def norm(M: Array) -> float:
    """The Frobenius norm, free of overflow."""
    return float(lapack.dlange("F", M.T))


def symmetrised(M: Array) -> Array:
    """(M + Mᵀ)/2."""
    return 0.5 * (M + M.T)


def solve(M: Array, N: Array) -> Array:
    """M⁻¹N; raises LinAlgError where M is singular."""
    *_, solution, info = lapack.dgesv(M, N)
    if info:
        raise np.linalg.LinAlgError("a matrix that it must invert is singular")
    return solution


def radius(A: Array) -> float:
    """ρ(A); inf where A is not finite."""
    if not math.isfinite(norm(A)):
        return math.inf
    real, imag, _, _, info = lapack.dgeev(A, compute_vl=0, compute_vr=0)
    return math.inf if info else max(map(math.hypot, real.tolist(), imag.tolist()))


def balancing(M: Array) -> Array:
    """Powers of two d for which D⁻¹MD has rows and columns of like size."""
    return lapack.dgebal(M, scale=1, permute=0)[3]


def power_of_two(values: Array) -> Array:
    """The power of two nearest to each positive value, and 1 for a zero. Scaling by these rounds nothing."""
    return np.exp2(np.round(np.log2(np.where(values > 0, values, 1.0))))
