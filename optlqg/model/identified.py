"""What is kept of a log: its model, and the controller designed for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.model.conditioning import Conditioning
from optlqg.model.confidence_set import ConfidenceSet
from optlqg.model.controller import Controller
from optlqg.model.plant import Plant
from optlqg.model.record import channel_names
from optlqg.model.value import Value


@dataclass(frozen=True, eq=False)
class IdentifiedModel(Value):
    """A model of a log, with all that a later design needs.

    Attributes:
        plant: The model in physical units.
        conditioning: The log's offsets, trends and scales.
        ball: The confidence set in scaled units, where one radius suits all channels; or None.
        input_names: The log's names of the inputs.
        output_names: The log's names of the outputs.
        method: The method of identification.
        warnings: The reasons to doubt the model.
    """

    plant: Plant
    conditioning: Conditioning
    ball: ConfidenceSet | None
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    method: str
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check.instance("plant", self.plant, Plant)
        _check_channels(self, self.plant.m, self.plant.p)
        if self.ball is not None:
            check.instance("ball", self.ball, ConfidenceSet)
            self.ball.require_size(self.plant)
        self._set(method=str(self.method), warnings=tuple(map(str, self.warnings)))


@dataclass(frozen=True, eq=False)
class OperatingController(Value):
    """u = u_offset + u_slope · t + K(y - y_offset - y_slope · t): a controller for a rig's own signals.

    Attributes:
        controller: K, in physical units.
        conditioning: The offsets and trends round which K acts.
        input_names: The names of the signals that it sets.
        output_names: The names of the signals that it reads.
    """

    controller: Controller
    conditioning: Conditioning
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    def __post_init__(self) -> None:
        check.instance("controller", self.controller, Controller)
        _check_channels(self, *self.controller.D.T.shape)

    def start(self, t: int = 0) -> Callable[[ArrayLike], Array]:
        """A function from the latest measurement y to the next input u, to call once a step.

        Args:
            t: The first call's step, counted from the log's start. It matters only where there are trends.
        """
        K, t = self.controller, check.count("t", t, low=0)
        state: Array = np.zeros(K.order)

        def step(y: ArrayLike) -> Array:
            nonlocal state, t
            u_base, y_base = self.conditioning.baseline(t)
            deviation = check.matrix("y", y, rows=len(y_base), cols=1)[:, 0] - y_base
            u = K.C @ state + K.D @ deviation
            state, t = K.A @ state + K.B @ deviation, t + 1
            return u_base + u

        return step


def _check_channels(owner: IdentifiedModel | OperatingController, m: int, p: int) -> None:
    check.instance("conditioning", owner.conditioning, Conditioning)
    owner.conditioning.require_channels(m, p)
    owner._set(input_names=channel_names("u", owner.input_names, p))
    owner._set(output_names=channel_names("y", owner.output_names, m))
