"""An agent at work on a plant that is not ours."""

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.agents.playback import Playback
from optlqg.agents.protocol import Phase
from optlqg.errors import NoSolutionError
from optlqg.model import Record


class Stepper:
    """y in, u out. Get one from `Agent.start`.

    The first step of each new phase includes the agent's computation, which can take seconds.
    """

    def __init__(self, playback: Playback) -> None:
        self._playback = playback

    @property
    def t(self) -> int:
        """The number of steps taken."""
        return self._playback.t

    @property
    def phases(self) -> tuple[Phase, ...]:
        """The phases so far, with the agent's evidence for each."""
        return self._playback.phases

    @property
    def record(self) -> Record | None:
        """The data of the present stretch, where the agent keeps them. They outlast a failure of the agent."""
        return self._playback.record

    def step(self, y: ArrayLike) -> Array:
        """The input u_t, shape (p,), for the measurement y_t, shape (m,). A refused y changes nothing."""
        y = check.matrix("y", y, self._playback.task.m, 1)[:, 0]
        active = self._playback.current()
        K = active.controller
        d = active.dither * self._playback.dither.peek(1)[0] if active.dither.any() else active.dither
        with np.errstate(over="ignore", invalid="ignore"):
            u = K.C @ active.state + K.D @ y + d
            state = K.A @ active.state + K.B @ y + active.dither_gain @ d
        if not np.abs(np.concatenate([u, y])).max() < 1e100:
            raise NoSolutionError(f"the loop has diverged by step {self.t:,}")
        tripped = active.limit is not None and bool((np.abs(y) > active.limit).any())
        self._playback.advance(u[None], y[None], state, tripped)
        return u
