"""Lyapunov and bounded-real Riccati equations by doubling, for inner loops.

Unlike the general solvers, doubling follows the finite-horizon value, so it tells quickly where there is no solution.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from optlqg._checks import Array

_DOUBLINGS = 40
_VANISHED = 1e-16


def gramian(A: Array, X: Array) -> Array:
    """Σ Aᵏ X Aᵏᵀ, for a stable A."""
    for _ in range(_DOUBLINGS):
        X = X + A @ X @ A.T
        A = A @ A
        if not np.vdot(A, A) > _VANISHED:
            break
    return (X + X.T) / 2


def least_storage(A: Array, G: Array, H: Array) -> Array | None:
    """The limit of P ← H + AᵀP(I - GP)⁻¹A from P = 0, for G, H ⪰ 0; None where it stops rising or has no limit."""
    size = len(A)
    identity = np.eye(size)
    for _ in range(_DOUBLINGS):
        *_, solved, singular = dgesv(identity - G @ H, np.concatenate([A, G], axis=1))
        rise = A.T @ H @ solved[:, :size]
        if singular or not rise.diagonal().min() >= -1e-9 * H.trace():
            return None
        both = A @ solved
        A, G, H = both[:, :size], G + both[:, size:] @ A.T, H + rise
        if np.vdot(A, A) < _VANISHED:
            return (H + H.T) / 2
    return None
