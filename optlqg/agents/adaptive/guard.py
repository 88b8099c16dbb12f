"""Keep a poor controller from being deployed, and leave one that starts to diverge."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from optlqg.agents.adaptive.law import Law
from optlqg.agents.adaptive.state import Epoch, State
from optlqg.agents.protocol import Task
from optlqg.identification.online import Estimate
from optlqg.lqg import average_cost
from optlqg.lqg.loop import close_loop
from optlqg.model import Controller, Plant
from optlqg.model.matrices import spectral_radius

if TYPE_CHECKING:
    from optlqg.agents.adaptive.agent import AdaptiveLQG

_MOST_UNSTABLE = 0.15
_MOST_EXCESS = 0.5
_BEARABLE = 20.0
_WIDER = 1.5


@dataclass(frozen=True)
class Prospect:
    """A controller's cost on the estimate, and the share of the plants drawn round it that it fails to stabilise."""

    cost: float
    unstable_share: float

    @classmethod
    def of(cls, controller: Controller, known: Estimate, plants: list[Plant], task: Task) -> Prospect:
        """A pole within 1/t of the unit circle cannot be told from a stable one, and counts as one."""
        radii = np.array([spectral_radius(close_loop(plant, controller).A) for plant in plants])
        return cls(average_cost(known.model, task.cost, controller), float(np.mean(radii > 1 + 1 / known.steps)))

    def as_measured(self, measured: float, J: float) -> Prospect:
        """For the initial controller, which is trusted more than the estimate while the cost stays bearable."""
        return Prospect(min(self.cost, measured), 0.0) if measured < _BEARABLE * J else self

    @property
    def is_safe(self) -> bool:
        """Whether the controller is fit to fall back to."""
        return self.cost < math.inf and self.unstable_share == 0


def objection(new: Prospect, old: Prospect, J: float, excess: float) -> str:
    """Why the new controller should not replace the old one; empty where it should."""
    if new.cost == math.inf:
        return "the new controller does not stabilise the estimate"
    if new.unstable_share > _MOST_UNSTABLE and new.unstable_share >= old.unstable_share:
        return f"the new controller fails to stabilise {new.unstable_share:.0%} of the plants drawn round the estimate"
    if excess > _MOST_EXCESS * max(J / 2, old.cost - J):
        return f"the estimate's error is expected to cost {excess:.3g} a step, where J* is about {J:.3g}"
    return ""


def is_initial(state: State, agent: AdaptiveLQG, task: Task) -> bool:
    """Whether the initial controller is in force."""
    return state.law.controller == (agent.initial or task.open_loop)


def watched(state: State, agent: AdaptiveLQG, task: Task) -> State:
    """Set the alarm beyond the peak that Gaussian outputs of the usual size would reach by the epoch's end.

    Each alarm widens it, so that heavy tails raise only a few false ones.
    """
    if is_initial(state, agent, task):
        return replace(state, limit=None)
    peak = math.sqrt(2 * math.log(state.until)) * state.data.rms[task.p :]
    latest = np.abs(state.data.recent[-3:, task.p :]).max(axis=0)
    return replace(state, limit=np.maximum(_WIDER ** (1 + state.alarms) * peak, 2 * latest))


def fall_back(state: State, agent: AdaptiveLQG, task: Task) -> State:
    """Let the last safe controller act for a few steps. Should the output double again, the initial one follows."""
    assert state.limit is not None
    y, law = state.data.recent[-1, task.p :], state.safe or Law.of(agent.initial or task.open_loop)
    output = int(np.argmax(np.abs(y) > state.limit))
    return replace(
        state,
        stage="fallback",
        until=state.t + 2 * agent.order + 6,
        law=law,
        law_state=law.state(state.data.recent),
        limit=None if state.safe is None else 2 * np.maximum(state.limit, np.abs(y)),
        safe=None,
        alarms=state.alarms + 1,
        evidence=Epoch(f"y[{output}] reached {y[output]:.3g}, beyond its limit of {state.limit[output]:.3g}"),
    )
