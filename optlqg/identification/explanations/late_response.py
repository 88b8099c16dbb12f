"""The response that comes after the end of short records.

Where the records show only part of a swing, slow lags fit them as well, and have quite another steady gain. No small
change of the model leads there, so its explanations miss them.
"""

import numpy as np
import scipy.linalg

from optlqg.model import Plant
from optlqg.model.matrices import spectral_radius

_SIZE = 2.0
"""Its standard deviation, over what the plant's late response would add if it went on for one more record."""
_DECAYS = 1.5
"""It passes two lags, which decay by this power of e within a record."""
_FALL = 2.0
"""A swing that is fitted to stable lags can grow within a record, but seldom by this power of e."""


def falls(plant: Plant, steps: int) -> bool:
    """Whether a mode clearly grows within a record. What comes late is then that mode, which the records do show."""
    return spectral_radius(plant.A) > np.exp(_FALL / steps)


def with_late_response(plant: Plant, steps: int, rng: np.random.Generator) -> Plant:
    """The plant with a further slow response to its inputs, of either sign, for records of this many steps."""
    late = plant.markov(steps + 1)[-steps // 2 :].mean(axis=0)
    gain, pole, m = _SIZE * rng.standard_normal() * steps * late, np.exp(-_DECAYS / steps), plant.m
    A = scipy.linalg.block_diag(plant.A, np.kron([[pole, 0], [1 - pole, pole]], np.eye(m)))
    B, C = np.vstack([plant.B, (1 - pole) * gain, 0 * gain]), np.hstack([plant.C, np.eye(m, 2 * m, m)])
    keep = np.eye(plant.n, len(A))
    return Plant._unchecked(A=A, B=B, C=C, W=keep.T @ plant.W @ keep, V=plant.V, S=keep.T @ plant.S, dt=plant.dt)
