"""The H∞ norm."""

import math

import numpy as np
import slycot
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg.lqg.dense import radius


def hinf_norm(A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike | None = None) -> float:
    """sup over |z| ≥ 1 of ‖C(zI - A)⁻¹B + D‖₂, found on no grid; inf where A is not stable."""
    A = check.square("A", A)
    n = len(A)
    B, C = check.matrix("B", B, rows=n), check.matrix("C", C, cols=n)
    m, p = len(C), B.shape[1]
    D = np.zeros((m, p)) if D is None else check.matrix("D", D, m, p)
    if radius(A) >= 1:
        return math.inf
    return float(slycot.ab13dd("D", "I", "S", "D", n, p, m, A, np.eye(n), B, C, D)[0])
