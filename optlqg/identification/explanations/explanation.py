"""One explanation of a log: a predictor, and a Gaussian doubt about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from optlqg._checks import Array
from optlqg.identification.predictor.basis import Basis
from optlqg.identification.predictor.set import LinearPredictor, PredictorSet, noise_roots
from optlqg.model import Plant


@dataclass(frozen=True, eq=False)
class Explanation(LinearPredictor):
    """A predictor y_t = Θφ_t + e_t, with the distribution of Θ.

    Attributes:
        name: What it says of the plant.
        coefficients: The mean of Θ, in the units of y.
        Re: The covariance of e.
        steps: The degrees of freedom behind it.
        error: Draws Θ less its mean, given a generator and the factor by which the drawn noise differs from Re's.
        errors: The e of the log's longest record, with covariance I; None if they are too few to use.
        hidden_time: The time constant, in steps, of the mode that it adds to the model; None if it adds none.
    """

    name: str
    coefficients: Array
    Re: Array
    steps: int
    scale: Array
    dt: float
    error: Callable[[np.random.Generator, Array], Array]
    errors: Array | None
    _basis: Basis
    _whitening: Array
    """|whitening·φ|² is the variance of the prediction, over that of e."""
    hidden_time: float | None = None

    @classmethod
    def of(cls, plants: PredictorSet) -> Explanation:
        """The distribution that a predictor set was cut from."""
        error = partial(_unstructured_error, plants._noise_root, plants._whitening)
        known = plants.coefficients, plants.Re, plants.steps, plants.scale, plants.dt
        return cls("the predictor", *known, error, plants._whitened_errors, plants._basis, plants._whitening)

    def draw(self, rng: np.random.Generator) -> Plant:
        """A plant, noise included, as likely as the log leaves it."""
        root = noise_roots(self.m, self.steps, 1, rng)[0]
        return self._plant(self.coefficients + self.error(rng, root), self._noise_root @ root)


def _unstructured_error(noise: Array, whitening: Array, rng: np.random.Generator, root: Array) -> Array:
    return noise @ root @ rng.standard_normal((len(noise), len(whitening))) @ whitening
