"""The quadratic cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import InputError
from optlqg.model.value import Value


@dataclass(frozen=True, eq=False, init=False)
class Cost(Value):
    """The cost yᵀQy + uᵀRu of one step.

    Args:
        Q: Positive semidefinite, shape (m, m). A scalar means that multiple of I, and is kept as a 0-d array.
        R: Positive definite, shape (p, p), or a scalar likewise.
    """

    Q: Array
    R: Array

    def __init__(self, Q: ArrayLike, R: ArrayLike) -> None:
        self._set(Q=_weight("Q", Q), R=_weight("R", R))
        check.require_semidefinite("Q", np.atleast_2d(self.Q))
        check.require_definite("R", np.atleast_2d(self.R))

    def weights(self, m: int, p: int) -> tuple[Array, Array]:
        """Q and R as matrices, for m outputs and p inputs."""
        return _sized("Q", self.Q, m, "output"), _sized("R", self.R, p, "input")


def _weight(name: str, value: ArrayLike) -> Array:
    array = check.real_array(name, value)
    return array if array.ndim == 0 else check.symmetric(name, array)


def _sized(name: str, weight: Array, size: int, channel: str) -> Array:
    if weight.ndim == 0:
        return weight * np.eye(size)
    if len(weight) != size:
        raise InputError(f"{name} must have shape ({size}, {size}), a row for each {channel}, got {weight.shape}")
    return weight
