"""Built-in plants for examples, tests and studies."""

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Seed
from optlqg.model.cost import Cost
from optlqg.model.matrices import spectral_radius
from optlqg.model.plant import Plant

_NOISE = 0.25
_DYNAMICS: dict[str, tuple[ArrayLike, ArrayLike, ArrayLike]] = {
    "scalar": (0.7, 1.0, 1.0),
    "oscillator": ([[0.7, 0.4], [-0.4, 0.7]], [1.0, 0.5], [1.0, 0.2]),
    "mimo": (
        [[0.8, 0.3, 0.0], [0.0, 0.6, 0.4], [0.0, 0.0, -0.5]],
        [[1.0, 0.0], [0.0, 0.5], [0.3, 2.0]],
        [[0.5, 0.0, 0.2], [0.0, 2.0, 0.0]],
    ),
}

REFERENCE_PLANTS = tuple(_DYNAMICS)
"""The names that `reference_problem` takes."""


def reference_problem(name: str) -> tuple[Plant, Cost]:
    """The plant "scalar", "oscillator" or "mimo", with W = V = 0.25 I, and the cost Q = R = I."""
    A, B, C = _DYNAMICS[check.choice("built-in plant", name, REFERENCE_PLANTS)]
    return Plant(A, B, C, _NOISE, _NOISE), Cost(1.0, 1.0)


def random_plant(n: int, m: int = 1, p: int = 1, seed: Seed = None, *, radius: float = 0.8) -> Plant:
    """A plant with Gaussian A, B and C, A scaled to ρ(A) = ``radius``, and W = V = 0.25 I."""
    n, m, p = (check.count(name, size, high=2000) for name, size in (("n", n), ("m", m), ("p", p)))
    rng = check.generator(seed)
    A = rng.standard_normal((n, n))
    A *= check.positive("radius", radius) / spectral_radius(A)
    return Plant(A, rng.standard_normal((n, p)), rng.standard_normal((m, n)) / np.sqrt(n), _NOISE, _NOISE)
