"""Balls of plants round an estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array, Seed
from optlqg.errors import InputError
from optlqg.model.matrices import spectral_norm
from optlqg.model.plant import Plant
from optlqg.model.value import Value


@dataclass(frozen=True, eq=False, init=False)
class ConfidenceSet(Value):
    """The plants with ‖A - Â‖ ≤ β_A, ‖B - B̂‖ ≤ β_B and ‖C - Ĉ‖ ≤ β_C in spectral norm, and the centre's noise.

    Args:
        center: The plant (Â, B̂, Ĉ), with the noise that all members share.
        beta_A: The radius round Â; 0 fixes A.
        beta_B: The radius round B̂.
        beta_C: The radius round Ĉ.
        source: How the radii were found.
    """

    center: Plant
    beta_A: float
    beta_B: float
    beta_C: float
    source: str

    def __init__(self, center: Plant, beta_A: float, beta_B: float, beta_C: float, *, source: str = "given") -> None:
        check.instance("center", center, Plant)
        radii = {"beta_A": beta_A, "beta_B": beta_B, "beta_C": beta_C}
        self._set(center=center, source=str(source))
        self._set(**{name: check.positive(name, value, or_zero=True) for name, value in radii.items()})

    @property
    def radii(self) -> tuple[float, float, float]:
        """(β_A, β_B, β_C)."""
        return self.beta_A, self.beta_B, self.beta_C

    def scaled(self, factor: float) -> ConfidenceSet:
        """The set with all three radii multiplied by ``factor``."""
        source = f"{factor:g} times: {self.source}"
        return ConfidenceSet(self.center, *(factor * beta for beta in self.radii), source=source)

    def require_size(self, plant: Plant) -> None:
        """Raise InputError unless the plant has the centre's numbers of states, outputs and inputs."""
        check.instance("plant", plant, Plant)
        center = self.center
        given, expected = (plant.n, plant.m, plant.p), (center.n, center.m, center.p)
        if given != expected:
            raise InputError(f"the plant has (states, outputs, inputs) = {given}, but the set has {expected}")

    def distances(self, plant: Plant) -> tuple[float, float, float]:
        """‖A - Â‖, ‖B - B̂‖ and ‖C - Ĉ‖, in the coordinates that ``plant`` is given in."""
        self.require_size(plant)
        center = self.center
        return spectral_norm(plant.A - center.A), spectral_norm(plant.B - center.B), spectral_norm(plant.C - center.C)

    def contains(self, plant: Plant) -> bool:
        """Whether the plant's A, B and C lie in the three balls, up to round-off."""
        return all(
            distance <= beta * (1 + 1e-12) + 4 * np.finfo(float).eps * np.linalg.norm(middle)
            for distance, (middle, beta) in zip(self.distances(plant), self._balls(), strict=True)
        )

    def project(self, A: Array, B: Array, C: Array) -> Plant:
        """The member nearest to (A, B, C) in Frobenius norm: each offset's singular values are clipped."""
        pairs = zip((A, B, C), self._balls(), strict=True)
        return self.center.with_dynamics(*(middle + _clipped(M - middle, beta) for M, (middle, beta) in pairs))

    def sample(self, seed: Seed = None, *, extreme: bool = False) -> Plant:
        """A random member. With ``extreme``, every singular value of each offset equals its radius."""
        rng = check.generator(seed)
        members = []
        for middle, beta in self._balls():
            U, sigma, Vt = np.linalg.svd(rng.standard_normal(middle.shape), full_matrices=False)
            lengths = 1.0 if extreme else sigma / sigma[0] * rng.random() ** (1 / middle.size)
            members.append(middle + beta * (U * lengths) @ Vt)
        return self.center.with_dynamics(*members)

    def _balls(self) -> tuple[tuple[Array, float], ...]:
        return (self.center.A, self.beta_A), (self.center.B, self.beta_B), (self.center.C, self.beta_C)


def _clipped(offset: Array, radius: float) -> Array:
    U, sigma, Vt = np.linalg.svd(offset, full_matrices=False)
    return offset if sigma[0] <= radius else (U * np.minimum(sigma, radius)) @ Vt
