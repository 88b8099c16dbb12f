"""The Riccati equations of a predictor set.

The controller knows ξ_t, which is φ_(t+1) without u_t, so every design on the set is state feedback. A member differs
from the centre by an input w that enters as the unit noise does, with |w|² ≤ r²q and q = φᵀΓ⁻¹φ.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import scipy.optimize

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import NoSolutionError
from optlqg.identification.predictor.set import LinearPredictor
from optlqg.lqg.dense import symmetrised
from optlqg.lqg.doubling import doublings
from optlqg.model import Controller, Cost


@dataclass(frozen=True, eq=False)
class Stage:
    """One step, in z = (state, inputs): the next state is step·z + noise·e, and the cost zᵀ·weight·z + eᵀ·direct·e."""

    step: Array
    weight: Array
    noise: Array
    direct: Array

    def form(self, P: Array) -> Array:
        """The quadratic form in z of the cost plus the rise of the storage P."""
        form = self.weight + self.step.T @ P @ self.step
        form[: len(P), : len(P)] -= P
        return symmetrised(form)

    def noise_weight(self, P: Array) -> Array:
        """What one step of noise e adds is eᵀ·this·e."""
        return self.direct + self.noise.T @ P @ self.noise

    def storage(self) -> Array | None:
        """The stabilising solution of the Riccati equation, by doubling; None where none is found."""
        n = len(self.step)
        A, B, S, R = self.step[:, :n], self.step[:, n:], self.weight[:n, n:], self.weight[n:, n:]
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            gain, spread = np.linalg.solve(R, S.T), np.linalg.solve(R, B.T)
            for power, P, _ in islice(doublings(A - B @ gain, B @ spread, self.weight[:n, :n] - S @ gain), 26):
                if (left := np.vdot(power, power)) < 1e-16:
                    return symmetrised(P)
                if not left < 1e60:
                    break
        return None


class Regulator:
    """The centre of a set or of an explanation, with the state ξ and the inputs u and w."""

    def __init__(self, plants: LinearPredictor, cost: Cost) -> None:
        check.instance("cost", cost, Cost)
        self.plants, (self.Q, self.R) = plants, cost.weights(plants.m, plants.p)
        self.F, self.from_u, self.from_y = filters(plants)
        self._size, self._regressors = len(self.F), np.hstack([np.eye(len(self.F)), self.from_u])
        whitened = plants._whitening @ self._regressors
        self._q = whitened.T @ whitened

    def stage(self, on_q: float, on_w: float | None = None) -> Stage:
        """The step whose cost has on_q·q + on_w·|w|² added. Without ``on_w`` there is no w."""
        n, m, known = self._size, 0 if on_w is None else self.plants.m, len(self._q)
        y = np.hstack([self.plants.coefficients @ self._regressors, self.plants._noise_root[:, :m]])
        step, weight = self.from_y @ y, y.T @ self.Q @ y
        step[:, :known] += self.F @ self._regressors
        weight[:known, :known] += on_q * self._q
        weight[n:known, n:known] += self.R
        weight[known:, known:] += (on_w or 0.0) * np.eye(m)
        return Stage(step, weight, self.from_y, self.Q)

    def least_cost(self) -> float:
        """The centre's J*, kept above zero: the scale of every multiplier."""
        floor = 1e-12 * float(np.diag(self.R) @ self.plants.scale[: self.plants.p] ** 2)
        stage = self.stage(floor)
        if (P := stage.storage()) is None:
            raise NoSolutionError("no controller was found that stabilises the estimate: do the inputs reach it?")
        return max(float(np.vdot(stage.noise_weight(P), self.plants.Re)), floor)

    def observer(self, stage: Stage, P: Array) -> tuple[Array, Array, Array, Array]:
        """The stage's best u as s⁺ = As + B(u, y), u = Cs + Dy. A is stable, and has Lp rows."""
        n, p, form = self._size, self.plants.p, stage.form(P)
        gain, u_scale = -np.linalg.solve(form[n:, n:], form[n:, :n])[:p], self.plants.scale[:p, None]
        A, B, C = self.plants._basis.realized(gain @ self.F / u_scale)
        return A, B / self.plants.scale, u_scale * C, gain @ self.from_y

    def controller(self, stage: Stage, P: Array) -> Controller:
        """`observer`, fed with its own u."""
        (A, B, C, D), p = self.observer(stage, P), self.plants.p
        return Controller(A + B[:, :p] @ C, B[:, p:] + B[:, :p] @ D, C, D, dt=self.plants.dt)


def filters(plants: LinearPredictor) -> tuple[Array, Array, Array]:
    """The matrices of φ⁺ = Fφ + G_u u + G_y y."""
    basis = plants._basis
    G = np.kron(basis.g[:, None], np.diag(1 / plants.scale))
    return np.kron(basis.F, np.eye(len(plants.scale))), G[:, : plants.p], G[:, plants.p :]


def best_multiplier(value: Callable[[float], float | None], low: float, high: float, feasible: str) -> float | None:
    """The τ in [low, high] with the least positive value, which is None on one side; None if it is so everywhere.

    ``feasible`` is "low" or "high", the end at which a value is likeliest to exist.
    """
    start, seen = (low if feasible == "low" else high), {}

    def score(x: float) -> float:
        if (found := value(math.exp(x))) is None:
            return 1e3 + abs(x - math.log(start))
        seen[math.exp(x)] = found
        return math.log(max(found, 1e-300))

    score(math.log(start))
    if seen:
        scipy.optimize.minimize_scalar(score, bounds=(math.log(low), math.log(high)), options={"xatol": 0.05})
    return min(seen, key=seen.__getitem__, default=None)
