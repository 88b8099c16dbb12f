"""Candidate controllers from each explanation of a log, and the choice between them on plants drawn from all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optlqg._checks import Array
from optlqg._progress import Progress
from optlqg.errors import NoSolutionError
from optlqg.identification.explanations.explanation import Explanation
from optlqg.identification.explanations.mixture import Explanations
from optlqg.identification.predictor.game import Regulator
from optlqg.lqg import solve_lqg
from optlqg.model import Cost, Plant
from optlqg.model.controller import idle
from optlqg.model.observer import Observer
from optlqg.synthesis.observer import observer_of
from optlqg.synthesis.reduction import Finish, reduced
from optlqg.synthesis.risk import Prospect, Weights

SAFE = 0.05
"""A risk up to this counts as safe."""
_CANDIDATE_RISK = 0.02
"""A candidate must be safer than that, since the best of several is picked on few draws."""
_DRAWS = 100
_HOPELESS = 0.1
"""A candidate that has failed on this share of the draws is not run on the rest."""
_FAR = 0.4
"""From this risk, the next weight is too near to help."""
_CAUTION = (0, 1, 3, 10, 30, 100, 300, *(10.0**power for power in range(3, 25)))
"""The weights λ on q, over the centre's J*."""
_LOSS = math.log(100)
"""An unstable loop scores as a cost of 100 times the median."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A controller, the plant that it was designed for, and how it fared on the drawn plants."""

    name: str
    observer: Observer
    plant: Plant
    prospect: Prospect

    @property
    def acts(self) -> bool:
        """Whether it does more than hold the input still."""
        K = self.observer.controller
        return bool(K.order or K.D.any())

    @property
    def safe(self) -> bool:
        """Doing nothing adds no risk, and so needs no margin."""
        return self.prospect.risk <= (_CANDIDATE_RISK if self.acts else SAFE)

    @property
    def score(self) -> float:
        """The mean logarithm of the cost."""
        costs = self.prospect.costs
        stable = np.log(costs[np.isfinite(costs)] + 1e-300)
        return float(stable.mean() + _LOSS * self.prospect.risk) if len(stable) else math.inf

    @property
    def rank(self) -> tuple[float, float]:
        """Safety comes first."""
        return 0.0 if self.safe else self.prospect.risk, self.score


@dataclass(frozen=True, eq=False)
class Trial:
    """The plants on which candidates are compared, the same for each."""

    plants: Sequence[Plant]
    weights: Weights

    @classmethod
    def of(cls, explanations: Explanations, cost: Cost, rng: np.random.Generator) -> Trial:
        leading = explanations.leading
        return cls([plant for _, plant in explanations.draws(_DRAWS, rng)], cost.weights(leading.m, leading.p))

    def tried(self, name: str, observer: Observer, plant: Plant) -> Candidate:
        """The candidate as it is."""
        prospect = Prospect.of(observer.controller, self.plants, self.weights, most=_HOPELESS * len(self.plants))
        return Candidate(name, observer, plant, prospect)

    def reduced(
        self, name: str, observer: Observer, plant: Plant, finish: tuple[Finish, Array] | None = None
    ) -> Candidate:
        """The candidate with fewer states."""
        return self.tried(name, reduced(observer, [plant, *self.plants[:3]], self.weights, finish), plant)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Candidates from the winner down, and the trial that they stood."""

    candidates: Sequence[Candidate]
    trial: Trial

    @classmethod
    def of(cls, candidates: Iterable[Candidate], trial: Trial) -> Comparison:
        ranked = sorted(candidates, key=lambda candidate: candidate.rank)
        if not ranked:
            raise NoSolutionError("no controller was found that stabilises the estimate: do the inputs reach it?")
        return cls(ranked, trial)

    @property
    def reason(self) -> str:
        """Why the first won."""
        if len(self.candidates) == 1:
            return "it was the only candidate"
        if not self.candidates[0].safe:
            return "no candidate is safe on the drawn plants, and it fails on the fewest"
        all_safe = all(candidate.safe for candidate in self.candidates)
        return "it has the least cost on the drawn plants" + ("" if all_safe else ", among those that are safe")


def cautious_family(explanation: Explanation, trial: Trial, progress: Progress) -> Iterator[Candidate]:
    """Ever more cautious controllers for the explanation's centre, until one is safe and more caution only costs.

    Each minimises the cost plus λq. That q is the variance of the prediction, which is large wherever the loop goes
    that the log did not.
    """
    regulator = Regulator(explanation, Cost(*trial.weights))
    J, best, skip = regulator.least_cost(), None, False
    # From this weight on, q outweighs inputs of the log's size. It is far above J* where the outputs count for little.
    dominant = explanation.steps * float(np.diag(regulator.R) @ explanation.scale[: explanation.p] ** 2) / J
    ladder = [caution for caution in _CAUTION if caution <= max(1e6, dominant)]
    for done, caution in enumerate(ladder):
        progress("Comparing controllers", done / len(ladder))
        if skip:
            skip = caution < 1e-6 * dominant
            continue
        stage = regulator.stage(J * max(caution, 1e-6))
        if (P := stage.storage()) is None:
            continue
        how = f"cautious, λ = {caution:g} J*," if caution else "certainty equivalence"
        observer = Observer.of_filter(*regulator.observer(stage, P), explanation.dt)
        candidate = trial.reduced(f"{how} on {explanation.name}", observer, explanation.center)
        yield candidate
        if best and best.safe and candidate.safe and candidate.score > best.score:
            return
        best = min(candidate, best or candidate, key=lambda each: each.rank)
        skip = candidate.prospect.risk > _FAR


def trusting(model: Plant, scale: Array, trial: Trial) -> list[Candidate]:
    """Certainty equivalence on a model, if it has a stabilising controller."""
    try:
        observer = observer_of(solve_lqg(model, Cost(*trial.weights)).controller, model, scale)
    except NoSolutionError:
        return []
    return [trial.reduced("certainty equivalence on the model", observer, model)]


def doing_nothing(plant: Plant, trial: Trial) -> Candidate:
    """No feedback."""
    return trial.tried("no feedback", observer_of(idle(plant)), plant)
