"""A source of noise that gives the same values at each step, however the run is cut into parts."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from optlqg._checks import Array
from optlqg.errors import InputError
from optlqg.simulation.linear import CHUNK

Noise: TypeAlias = Callable[[np.random.Generator, tuple[int, int]], Array]
"""Draws an array of the given shape whose entries are independent, with mean 0 and variance 1."""


class NoiseStream:
    """Rows of unit noise, drawn a fixed number at a time."""

    def __init__(self, rng: np.random.Generator, width: int, draw: Noise | None = None) -> None:
        self._rng, self._shape = rng, (CHUNK, width)
        self._draw: Noise = draw or np.random.Generator.standard_normal
        self._rows: Array = np.empty((0, width))

    def peek(self, steps: int) -> Array:
        """Up to ``steps`` of the next rows, and at least one."""
        if not len(self._rows):
            self._rows = np.asarray(self._draw(self._rng, self._shape), dtype=float)
            if self._rows.shape != self._shape or not np.isfinite(self._rows).all():
                raise InputError(f"noise(rng, shape) must return finite numbers of shape {self._shape}")
        return self._rows[:steps]

    def advance(self, steps: int) -> None:
        """Mark rows as used."""
        self._rows = self._rows[steps:]
