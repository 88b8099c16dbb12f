"""The explanations of one log, weighed against each other."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.special

from optlqg._checks import Array
from optlqg.identification.explanations.explanation import Explanation
from optlqg.identification.explanations.late_response import falls, with_late_response
from optlqg.identification.explanations.nearby import NEGLIGIBLE, Family
from optlqg.identification.explanations.resonances import Resonances
from optlqg.identification.explanations.signals import Signals
from optlqg.model import Plant
from optlqg.model.matrices import spectral_radius

_NOT_EXCLUDED = 0.1
"""A family that fits the log better than the likeliest one keeps this probability, however many parameters it has."""
_STRAYS = 10.0
"""The estimate of a pole on the unit circle strays from it by up to this, over the number of steps."""
_TRIES = 4
"""A plant that should be stable is drawn up to this often: enough to overrule a doubt, too few to overrule the log."""


@dataclass(frozen=True, eq=False)
class Explanations:
    """A probability distribution of the plant, given its log.

    Attributes:
        members: The explanations.
        weights: Their probabilities.
        families: For designs, the mean and variance of each family of members. The likeliest comes first.
        stable: Whether the estimate may be stable and the log shows no feedback. The plant is then likely to be stable.
        resonances: Those that any explanation may lack; None without the log.
        late: The length of the records, where a response may come after their end; else 0.
    """

    members: Sequence[Explanation]
    weights: Array
    families: Sequence[Explanation]
    stable: bool
    resonances: Resonances | None
    late: int

    @classmethod
    def weighed(cls, families: Sequence[Family], signals: Signals | None, feedback: bool, brief: bool) -> Explanations:
        """Akaike's weights decide between the families. The first is the model's, and one alone needs no ``signals``.

        On short records the model's leads. Only its likelihood was maximised together with the law of the starts,
        and a predictor with many filters can fit those records better with a wrong response beyond them.
        """
        shares = np.ones(1)
        if signals and len(families) > 1:
            misfits = _misfits([family.members[0] for family in families], signals)
            shares = scipy.special.softmax([-family.parameters for family in families] - misfits / 2)
            shares = np.maximum(shares, _NOT_EXCLUDED * (misfits < misfits[np.argmax(shares)]))
            if signals.episodic:
                shares = np.r_[1 - _NOT_EXCLUDED, np.minimum(shares[1:], _NOT_EXCLUDED)]
        kept = [(families[i], shares[i]) for i in np.argsort(-shares) if shares[i] > NEGLIGIBLE]
        members = [member for family, _ in kept for member in family.members]
        weights = np.concatenate([share * family.weights for family, share in kept])
        stable = not feedback and _looks_stable(kept[0][0].members[0])
        resonances = Resonances.of(members[0], signals) if signals else None
        steps = len(signals.records[0]) if signals and brief else 0
        late = steps if steps and not falls(members[0].center, steps) else 0
        return cls(members, weights / weights.sum(), [family.pooled for family, _ in kept], stable, resonances, late)

    @property
    def leading(self) -> Explanation:
        """The likeliest family."""
        return self.families[0]

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[tuple[Explanation, Plant]]:
        """Plants in random order, each with its explanation. Every explanation gets its share of them, within one."""
        places = np.searchsorted(np.cumsum(self.weights), (rng.random() + rng.permutation(count)) / count)
        for place in places.clip(max=len(self.members) - 1):
            yield self.members[place], self.drawn(self.members[place], rng)

    def drawn(self, member: Explanation, rng: np.random.Generator) -> Plant:
        """A plant of one explanation."""
        plant = member.draw(rng)
        for _ in range(_TRIES - 1 if self.stable else 0):
            if spectral_radius(plant.A) < 1:
                break
            plant = member.draw(rng)
        if self.late:
            plant = with_late_response(plant, self.late, rng)
        return self.resonances.added(plant, rng) if self.resonances else plant


def _looks_stable(explanation: Explanation) -> bool:
    """A resonance that may be stable counts as such. A pole that may be 1 does not, as integrators are common."""
    poles, strays = np.linalg.eigvals(explanation.center.A), _STRAYS / explanation.steps
    return bool(np.abs(poles).max() < 1 + strays and np.abs(poles - 1).min() > strays)


def _misfits(explanations: Sequence[Explanation], signals: Signals) -> Array:
    """-2 log of the likelihood of each explanation's mean, up to a constant, on the same steps of the log."""
    first, misfits = explanations[0], []
    whitening = np.linalg.inv(first._noise_root) * signals.scale[first.p :]
    for each in explanations:
        # An explanation's regressors have scales of their own.
        per_channel = np.tile(signals.scale / each.scale, len(each._basis.g))
        errors = signals.errors(each._basis, each.coefficients * per_channel / signals.scale[each.p :, None], whitening)
        products = signals.products(errors, [other._basis for other in explanations], whitening)
        covariance = whitening @ products.gram @ whitening.T / products.freedom
        covariance += 1e-6 * np.eye(first.m)  # one output can copy another
        misfits.append(signals.steps * np.linalg.slogdet(covariance)[1] + first.m * products.price)
    return np.array(misfits)
