"""The decision in a sentence or two, with advice that follows from the same evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optlqg._checks import Array
from optlqg._progress import no_progress
from optlqg.commissioning.advice import Advice
from optlqg.commissioning.assessment import Assessment
from optlqg.commissioning.disturbances import Channels
from optlqg.errors import NoSolutionError
from optlqg.identification import Finding
from optlqg.identification.evidence import BRIEF, FAULTS
from optlqg.lqg import solve_lqg
from optlqg.lqg.doubling import gramian
from optlqg.lqg.loop import close_loop
from optlqg.model import Cost, OperatingController, Plant
from optlqg.model.controller import idle
from optlqg.model.input_limits import input_limits
from optlqg.synthesis.risk import Prospect, loop_cost
from optlqg.synthesis.ruling import why_no_risk
from optlqg.synthesis.selection import SAFE, Comparison, cautious_family

_WORTHWHILE = 0.99
"""A controller must cost less than this share of doing nothing."""
_HELPS = 0.95
"""Advice must promise to bring a cost below this share."""
_OFTEN = 0.15
"""It may lose to doing nothing on no more than this share of the drawn plants."""
_DEAR = 0.85
"""Caution is worth a remark where trusting the estimate would cost less than this share."""


@dataclass(frozen=True)
class Verdict:
    """The sentences; the decision; the code under which they are a warning, if they are; and any input to record."""

    text: str
    safe: bool = False
    code: str | None = None
    advice: Advice | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """A design that is up for its verdict.

    Attributes:
        prospect: The controller's costs in the comparison.
        compared: The candidates before any integral action.
        chosen: Whether they were the default's, and not one rule's only controller.
        stable: Whether the controller stabilises the estimate that it was designed for.
        spans: How far each channel moved in the log.
    """

    channels: Channels
    controller: OperatingController
    found: Assessment | None
    prospect: Prospect
    compared: Comparison
    chosen: bool
    integral: bool
    stable: bool
    spans: Array

    def verdict(self) -> Verdict:
        found, logged = self.found, self.channels.logged
        if found and logged.noise_free:
            fact = (
                "the log has no noise, so it does not say what the controller must reject, and the costs mean nothing"
            )
            return Verdict(
                f"{fact}. Design from a plant with its noise, or simulate the log with some", code="no-noise"
            )
        if found and found.risk > SAFE:
            return self._unsafe(found)
        if not self.stable:
            return Verdict("the controller does not stabilise the estimate itself: do not use it", code="unsafe")
        if not found:
            code = "no-risk" if logged.found("no-predictors") else None
            return Verdict(f"the risk is not known, as {why_no_risk(logged)}", code=code)
        if not (merit := self._merit(found)):
            return self._no_gain(found)

        if logged.found(*FAULTS):
            doubt = "the log may be wrong in places: see the model's warnings"
            return Verdict(f"{doubt}. If it is right, the controller has a low risk, and {merit}")
        if logged.found(BRIEF):
            return Verdict(f"the controller cannot be called safe, as {self._advice}", advice=self._advice)
        if doubt := self.controller._extrapolation(self.controller.conditioning.y_offset):
            return Verdict(f"{doubt}. If it is, the controller has a low risk, and {merit}", code="extrapolation")
        text = f"the controller is safe to try, and {merit}"
        if logged.found("nonlinear"):
            text += ". The plant is not linear, so that holds only for moves like the log's"
        if self.chosen and self._trusting < _DEAR * self.compared.candidates[0].prospect.quantile(0.5):
            return Verdict(f"{text}. It is cautious, as {self._advice}", safe=True, advice=self._advice)
        return Verdict(text, safe=True)

    def _merit(self, found: Assessment) -> str:
        """What speaks for a controller of low risk; empty if nothing does."""
        if math.isinf(found.idle_cost):
            return "the estimate of the plant is unstable without it"
        if self.integral:
            return "leaves no steady error under a constant load"
        share = found.cost[1] / found.idle_cost
        if share <= _WORTHWHILE and self._losses <= _OFTEN:
            return f"costs about {100 * share:.2g}% of doing nothing"
        if self._idle.risk > 0.5:
            return "most plants that fit the log are unstable without it"
        return ""

    def _unsafe(self, found: Assessment) -> Verdict:
        lead = "no candidate is safe: the best" if self.chosen else "the controller is not safe: it"
        text = f"{lead} is unstable on {found.risk:.0%} of the plants that fit the log"
        changes = [change for change, made in self._departures.items() if made]
        if changes and self._safe_by_default:
            text += f". A safe one was found {' and '.join(changes)}"
            if not self.integral:
                return Verdict(text, code="unsafe")
        return Verdict(f"{text}. {_capital(self._advice)}", code="unsafe", advice=self._advice)

    def _no_gain(self, found: Assessment) -> Verdict:
        K, (Q, R) = self.controller.controller, self.compared.trial.weights
        only_unsafe_ones_do = self._trusting < _HELPS * self._idle.quantile(0.5)
        nobody = "no safe candidate beats" if only_unsafe_ones_do else "no candidate beats"
        text = f"{nobody if self.chosen else 'the controller does not beat'} doing nothing"
        if (K.order or K.D.any()) and _OFTEN < self._losses < 1 - _OFTEN:
            text = (
                f"the controller may not gain: on {self._losses:.0%} of the plants that fit the log, doing nothing wins"
            )
            return Verdict(f"{text}. {_capital(self._advice)}", code="no-gain", advice=self._advice)
        if K.order or K.D.any():
            text += f": it costs {found.cost[1] / found.idle_cost:.1%} of that"
        else:
            text += ", so the controller only holds the input still"
        if self._gain(Cost(Q, R)) < _HELPS:
            default = "" if self.chosen else " Try the default rule."
            return Verdict(f"{text}.{default} {_capital(self._advice)}", code="no-gain", advice=self._advice)
        for times in (10, 1000):
            if (share := self._gain(Cost(Q, R / times))) < _HELPS:
                hope = f"With R {times} times lower, a controller costs {share:.0%} of doing nothing on the estimate"
                return Verdict(f"{text}. {hope}", code="no-gain")
        return Verdict(f"{text}. On the estimate, not even a much lower R gains 5%", code="no-gain")

    @property
    def _departures(self) -> dict[str, bool]:
        return {"with the default rule": not self.chosen, "without integral action": self.integral}

    @property
    def _safe_by_default(self) -> bool:
        if self.chosen:
            return self.compared.candidates[0].safe
        assert self.channels.evidence.explanations is not None
        family = cautious_family(self.channels.evidence.explanations.leading, self.compared.trial, no_progress)
        return any(candidate.safe for candidate in family)

    @property
    def _estimate(self) -> Plant:
        assert self.channels.evidence.explanations is not None
        return self.channels.evidence.explanations.leading.center

    @cached_property
    def _idle(self) -> Prospect:
        trial = self.compared.trial
        for candidate in self.compared.candidates:
            if not candidate.acts and len(candidate.prospect.costs) == len(trial.plants):
                return candidate.prospect
        return Prospect.of(idle(self._estimate), trial.plants, trial.weights)

    @property
    def _losses(self) -> float:
        """The share of the drawn plants on which the controller costs more than doing nothing."""
        return float(np.mean(self.prospect.costs > self._idle.costs[: len(self.prospect.costs)]))

    @property
    def _trusting(self) -> float:
        """The least median cost of the candidates, whatever their risk: what a better log might allow."""
        return min(candidate.prospect.quantile(0.5) for candidate in self.compared.candidates)

    def _gain(self, cost: Cost) -> float:
        """The estimate's optimal cost, over that of doing nothing."""
        plant = self._estimate
        try:
            return solve_lqg(plant, cost).J / loop_cost(plant, cost.weights(plant.m, plant.p), idle(plant))
        except NoSolutionError:
            return 1.0

    @cached_property
    def _advice(self) -> Advice:
        assert self.found is not None
        return Advice.of(self.channels, self.controller, self.spans, math.isinf(self.found.idle_cost))


def saturation(K: OperatingController, plant: Plant) -> list[Finding]:
    """For each input that noise alone drives into a limit often."""
    loop = close_loop(plant, K.controller)
    if (X := gramian(loop.A, loop.G @ plant.noise_covariance @ loop.G.T)) is None:
        return []
    sizes = np.sqrt(np.diag(loop.Cu @ X @ loop.Cu.T + loop.D @ plant.V @ loop.D.T))
    (low, high), u = input_limits(K.u_min, K.u_max, plant.p), K.conditioning.u_offset
    return [
        Finding(
            "saturation",
            f"noise alone moves {name} by {size:.3g} (RMS), and its nearest limit is {room:.3g} away: the cost and the "
            "risk leave limits out. A higher R moves it less",
        )
        for name, size, room in zip(K.input_names, sizes, np.minimum(u - low, high - u), strict=True)
        if 2 * size > room
    ]


def _capital(text: object) -> str:
    return str(text)[0].upper() + str(text)[1:]
