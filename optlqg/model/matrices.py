"""Matrix facts about a linear system that every layer needs."""

import numpy as np

from optlqg._checks import Array


def spectral_radius(A: Array) -> float:
    """ρ(A), the largest modulus of an eigenvalue; 0 for an empty matrix."""
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def spectral_norm(M: Array) -> float:
    """‖M‖₂, the largest singular value; 0 for an empty matrix."""
    return float(np.linalg.svd(M, compute_uv=False).max(initial=0.0))


def polar(M: Array) -> Array:
    """U Vᵀ of M's SVD: the point of the unit spectral ball that lies furthest along M."""
    U, _, Vt = np.linalg.svd(M, full_matrices=False)
    return U @ Vt


def psd_factor(M: Array) -> Array:
    """A square F with F Fᵀ = M for a semidefinite M, accurate whatever the units of M's rows.

    It is the symmetric root of the correlation matrix, so it does not depend on how LAPACK orders eigenvectors.
    """
    scale = np.sqrt(np.maximum(np.diag(M), 0.0))
    divisor = np.where(scale > 0, scale, 1.0)
    eigenvalues, vectors = np.linalg.eigh(M / np.outer(divisor, divisor))
    return scale[:, None] * ((vectors * np.sqrt(np.maximum(eigenvalues, 0.0))) @ vectors.T)


def powers_times(A: Array, B: Array, terms: int) -> Array:
    """The stack [B, AB, ..., A^(terms-1) B], of shape (terms, n, p)."""
    stack = np.empty((terms, *B.shape))
    stack[:1] = B
    for k in range(1, terms):
        np.matmul(A, stack[k - 1], out=stack[k])
    return stack


def controllability(A: Array, B: Array, blocks: int) -> Array:
    """[B, AB, ..., A^(blocks-1) B], of shape (n, blocks p)."""
    return powers_times(A, B, blocks).transpose(1, 0, 2).reshape(len(A), -1)


def observability(A: Array, C: Array, blocks: int) -> Array:
    """[C; CA; ...; C A^(blocks-1)], of shape (blocks m, n)."""
    return controllability(A.T, C.T, blocks).T
