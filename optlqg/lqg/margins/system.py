"""A stable system on the unit circle z = exp(iθ): its response, and the angles at which an equation in it can hold."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.linalg import lapack

from optlqg._checks import Array
from optlqg.lqg.dense import balancing, norm, power_of_two

Triple = tuple[Array, Array, Array]

_LARGEST_QZ = 400


class System:
    """G(z) = C(zI - A)⁻¹B, held in balanced units of state."""

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        graph = np.block([[np.abs(A), np.abs(B).sum(axis=1, keepdims=True)], [np.abs(C).sum(axis=0), 0.0]])
        scale = balancing(graph)[:-1]
        B, C = B / scale[:, None], C * scale
        even = power_of_two(np.sqrt(np.array(norm(C) / (norm(B) or 1.0))))
        self.A, self.B, self.C = A * (scale / scale[:, None]), B * even, C / even

    @cached_property
    def _triangular(self) -> tuple[NDArray[np.complex128], ...]:
        T, U = scipy.linalg.rsf2csf(*scipy.linalg.schur(self.A))
        return np.asfortranarray(-T), T.diagonal().copy(), U.conj().T @ self.B, self.C @ U

    @property
    def poles(self) -> NDArray[np.complex128]:
        """The eigenvalues of A."""
        return self._triangular[1]

    def at(self, z: complex) -> NDArray[np.complex128]:
        """G(z)."""
        shifted, poles, B, C = self._triangular
        np.fill_diagonal(shifted, z - poles)
        return C @ lapack.ztrtrs(shifted, B)[0]

    def response(self, angles: Iterable[float]) -> NDArray[np.complex128]:
        """G(exp(iθ)) for each angle, of shape (angles, outputs, inputs)."""
        values = [self.at(np.exp(1j * angle)) for angle in angles]
        return np.array(values).reshape(-1, len(self.C), self.B.shape[1])


def zeros(forward: Triple, backward: Triple, D: Array) -> NDArray[np.complex128]:
    """The finite z, with Im z ≥ 0, at which F(z) + H(1/z) + D is singular. F and H are given as (A, B, C).

    On the unit circle H(1/z) is the conjugate of H(z), so each crossing that a margin rests on is such a zero.
    """
    (A1, B1, C1), (A2, B2, C2) = forward, backward
    M = scipy.linalg.block_diag(A1, np.eye(len(A2)), D)
    N = scipy.linalg.block_diag(np.eye(len(A1)), A2, np.zeros_like(D))
    first, second, ports = slice(len(A1)), slice(len(A1), -len(D)), slice(-len(D), None)
    M[first, ports], N[second, ports], M[ports, first], M[ports, second] = B1, B2, C1, C2
    with np.errstate(all="ignore"):
        z = scipy.linalg.eigvals(M, N) if len(M) <= _LARGEST_QZ else _by_inversion(M, N)
    z = z[np.isfinite(z)]
    return z.real[z.imag >= 0] + 1j * np.abs(z.imag[z.imag >= 0])


def _by_inversion(M: Array, N: Array) -> NDArray[np.complex128]:
    """The pencil's eigenvalues from those of (M - σN)⁻¹N, which at this size is many times quicker than QZ."""

    def conditioning(shift: float) -> float:
        shifted = M - shift * N
        return lapack.dgecon(lapack.dgetrf(shifted)[0], np.abs(shifted).sum(axis=0).max())[0]

    shift = max((1.0013, 1.037, 1.71, -1.31), key=conditioning)
    return shift + 1 / scipy.linalg.eigvals(np.linalg.solve(M - shift * N, N), overwrite_a=True)


def partition(z: NDArray[np.complex128]) -> tuple[Array, Array]:
    """The edges and the middles of the stretches into which the angles of these zeros cut [0, π].

    Zeros off the circle cut too. That costs a few evaluations, and no tolerance has to say which are on it.
    """
    edges = np.unique(np.concatenate([[0.0, np.pi], np.angle(z)]))
    return edges, (edges[:-1] + edges[1:]) / 2
