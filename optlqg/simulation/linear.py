"""The response of a linear system, computed a block of steps at a time by matrix products."""

from functools import cached_property

import numpy as np

from optlqg._checks import Array
from optlqg.model.matrices import powers_times

CHUNK = 16384
"""Steps that callers simulate at once: enough to hide Python's overhead, few enough to stay in cache."""

_SHORT = 16


class LinearSystem:
    """x⁺ = Ax + Bv, y = Cx + Dv.

    The steps are cut into blocks. The states at the blocks' starts obey a recursion of the same kind in A^block,
    which is solved the same way, and all outputs then follow from two matrix products. No eigenvectors or
    polynomials are involved, so defective matrices lose no accuracy.
    """

    def __init__(self, A: Array, B: Array, C: Array, D: Array) -> None:
        self.A, self.B, self.C, self.D = A, B, C, D
        self._block = int(np.clip(48 // max(1, round(np.sqrt(D.size))), 4, 16))

    @classmethod
    def of_signals(cls, update: Array, outputs: Array) -> "LinearSystem":
        """The system whose next state and outputs are these matrices times the stacked (state, input)."""
        n = len(update)
        return cls(update[:, :n], update[:, n:], outputs[:, :n], outputs[:, n:])

    def respond(self, v: Array, x: Array | None = None) -> tuple[Array, Array]:
        """The outputs, shape (T, m), for inputs of shape (T, q) from the state x, and the state after them."""
        x = np.zeros(len(self.A)) if x is None else x
        y = np.empty((len(v), len(self.C)))
        blocks = len(v) // self._block if len(v) > _SHORT else 0
        done = blocks * self._block
        if blocks:
            to_state, from_state, toeplitz, coarse = self._lifted
            inputs = v[:done].reshape(blocks, -1)
            starts, x = coarse.respond(inputs @ to_state, x)
            outputs = y[:done].reshape(blocks, -1)
            np.matmul(inputs, toeplitz, out=outputs)
            outputs += starts @ from_state
        if done < len(v):
            states = np.empty((len(v) - done, len(x)))
            for t, drive in enumerate(v[done:] @ self.B.T):
                states[t] = x
                x = self.A @ x + drive
            y[done:] = states @ self.C.T + v[done:] @ self.D.T
        return y, x

    @cached_property
    def _lifted(self) -> tuple[Array, Array, Array, "LinearSystem"]:
        """The maps of one block, acting on row vectors, and the system of the blocks' starting states."""
        b, n, (m, q) = self._block, len(self.A), self.D.shape
        powers = powers_times(self.A, np.eye(n), b + 1)
        driven = powers[:b] @ self.B
        markov = np.concatenate([self.D[None], self.C @ driven[:-1], np.zeros((1, m, q))])
        lag = np.arange(b) - np.arange(b)[:, None]
        toeplitz = markov[np.where(lag < 0, b, lag)].transpose(0, 3, 1, 2).reshape(b * q, b * m)
        to_state = driven[::-1].transpose(0, 2, 1).reshape(b * q, n)
        from_state = (self.C @ powers[:b]).transpose(2, 0, 1).reshape(n, b * m)
        return to_state, from_state, toeplitz, LinearSystem(powers[b], np.eye(n), np.eye(n), np.zeros((n, n)))
