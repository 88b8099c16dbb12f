"""The set to search, in terms of one flat parameter vector."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import InputError
from optlqg.model import ConfidenceSet, Cost, Plant
from optlqg.model.matrices import polar
from optlqg.optimism.admissible import Admissible
from optlqg.optimism.limits import limits

if TYPE_CHECKING:
    import cvxpy as cp


class Region:
    """The admissible plants in three balls, as vectors θ = (A, B, C), each matrix row by row.

    Attributes:
        ball: The confidence set.
        cost: The cost.
        admissible: The admissible set.
        center: The centre's θ, of shape (size,).
        size: n² + np + mn.
        radii: For each entry of θ, the radius of its ball.
        scale: For each entry, a natural length of step: the radius, cut off at the size of the centre's matrix.
    """

    def __init__(self, ball: ConfidenceSet, cost: Cost, admissible: Admissible | None = None) -> None:
        check.instance("ball", ball, ConfidenceSet)
        check.instance("cost", cost, Cost)
        self.ball, self.cost, self.admissible = ball, cost, Admissible() if admissible is None else admissible
        check.instance("admissible", self.admissible, Admissible)
        A, B, C = ball.center.A, ball.center.B, ball.center.C
        cost.weights(ball.center.m, ball.center.p)
        self.center = check.frozen(self.pack(A, B, C))
        self.size = self.center.size
        sizes, extents = [A.size, B.size, C.size], [1.0, *(float(np.linalg.norm(M)) or 1.0 for M in (B, C))]
        self.radii = check.frozen(np.repeat(ball.radii, sizes))
        self.scale = check.frozen(np.minimum(self.radii, np.repeat(extents, sizes)))

    def pack(self, A: ArrayLike, B: ArrayLike, C: ArrayLike) -> Array:
        """The vector θ of three matrices."""
        return np.concatenate([np.ravel(A), np.ravel(B), np.ravel(C)], dtype=float)

    def unpack(self, theta: Any) -> tuple[Any, Any, Any]:
        """The matrices A, B and C of a vector, which may be a CVXPY expression."""
        if np.shape(theta) != (self.size,):
            raise InputError(f"theta must have shape ({self.size},), got {np.shape(theta)}")
        theta = theta if hasattr(theta, "reshape") else np.asarray(theta)
        n, m, p = self.ball.center.n, self.ball.center.m, self.ball.center.p
        A, B, C = theta[: n * n], theta[n * n : n * (n + p)], theta[n * (n + p) :]
        return A.reshape((n, n), order="C"), B.reshape((n, p), order="C"), C.reshape((m, n), order="C")

    def plant(self, theta: Array) -> Plant:
        """The plant of a vector, with the centre's noise."""
        return self.ball.center.with_dynamics(*self.unpack(theta))

    def project(self, theta: Array) -> Array:
        """The nearest point of the three balls, which need not be admissible."""
        member = self.ball.project(*self.unpack(check.real_array("theta", theta)))
        return self.pack(member.A, member.B, member.C)

    def vertex(self, gradient: Array) -> Array:
        """The point of the three balls that minimises gradient · θ."""
        return self.center - self.radii * self.pack(*map(polar, self.unpack(gradient)))

    def violation(self, theta: Array) -> str | None:
        """Why θ is outside the balls or not admissible, or None where it is feasible."""
        plant = self.plant(theta)
        if not self.ball.contains(plant):
            distances = self.ball.distances(plant)
            i = int(np.argmax(np.subtract(distances, self.ball.radii)))
            return f"its {'ABC'[i]} is {distances[i]:.12g} from the centre, beyond the radius {self.ball.radii[i]:.12g}"
        return self.admissible.violation(plant, self.cost)

    def feasible(self, theta: Array) -> bool:
        """Whether θ lies in the balls and is admissible."""
        return self.violation(theta) is None

    def linearize(self, theta: Array) -> tuple[Array, Array]:
        """The admissible set near θ, as c + G d ≤ 0 for a step d: c of shape (k,) and G of shape (k, size).

        There is a row for each slow pole, and for κ and contractibility where they are asked for.
        """
        rows = list(limits(self.admissible, self.plant(theta), self.cost))
        jacobian = np.array([self.pack(row.dA, row.dB, row.dC) for row in rows]).reshape(len(rows), self.size)
        return np.array([row.value for row in rows]), jacobian

    def constraints(self, theta: cp.Expression, *, around: Array | None = None) -> list[cp.Constraint]:
        """The three balls as CVXPY constraints on an expression of shape (size,).

        With ``around``, the admissible set linearised at that point is added. Solvers meet constraints only to their
        tolerance, so `project` the answer and test it with `feasible`.
        """
        offsets = zip(self.unpack(theta - self.center), self.ball.radii, strict=True)
        found = [unit_ball(offset / beta) if beta else offset == 0 for offset, beta in offsets]
        if around is not None:
            values, jacobian = self.linearize(around)
            found += [values + jacobian @ (theta - around) <= 0] if len(values) else []
        return found


def unit_ball(M: cp.Expression) -> cp.Constraint:
    """‖M‖₂ ≤ 1, as a second-order cone where M is a vector."""
    import cvxpy as cp

    rows, cols = M.shape
    if min(rows, cols) == 1:
        return cp.norm(cp.vec(M, order="C")) <= 1
    return cp.bmat([[np.eye(rows), M], [M.T, np.eye(cols)]]) >> 0
