"""The explanations round a model: the model itself, and the model with modes that it has missed.

A criterion keeps the states that a log demands. A pole beside a zero explains little of a log, and so is left out,
though it can reverse the gain at its frequency. Each explanation here adds some such pairs.

To first order in the model's parameters, and exactly in the pairs' gains, the predictor is linear. So each explanation
is a Bayesian linear regression, with closed forms for its posterior and its evidence.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import scipy.special

from optlqg._checks import Array
from optlqg.identification.estimators.innovations import Innovations, stabilized
from optlqg.identification.explanations.directions import FAST_LAGS, Directions
from optlqg.identification.explanations.explanation import Explanation
from optlqg.identification.explanations.filters import Filters
from optlqg.identification.explanations.posterior import Changes, Posterior
from optlqg.identification.explanations.signals import Signals
from optlqg.identification.predictor.basis import Basis
from optlqg.identification.predictor.set import PredictorSet, whitened_errors
from optlqg.model.matrices import polar

_SPACING = 3.0
"""Hidden slow modes have the time constants 3, 9, 27, ... steps. A mode between two of them is well matched by both."""
_SLOWEST = 1 / 6
"""The last is within this share of the log. No log can exclude a mode that is slower than itself."""
_SLOW_ODDS = 0.25
"""The odds, before the log, that a mode hides at any one of those times."""
_MOST_HIDDEN = 3
"""More at once are too unlikely to be worth their regressions."""
_FAST_ODDS = 0.15
"""The odds of hidden fast modes. The log may only raise them: a narrow mode escapes what refutes a broad one."""
_FORGETS, _RECORDS = 8.0, 4
"""The predictor must forget by e⁸ within the log, and within four of its records."""
NEGLIGIBLE = 1e-3
"""An explanation of less probability is refuted."""


@dataclass(frozen=True, eq=False)
class Family:
    """Explanations that share their filters.

    Attributes:
        members: From the likeliest down.
        weights: Their probabilities.
        pooled: Their mixture's mean and variance, as one explanation.
        parameters: How many the first member has.
    """

    members: Sequence[Explanation]
    weights: Array
    pooled: Explanation
    parameters: int

    @classmethod
    def of(cls, plants: PredictorSet) -> Family:
        """The family whose one member is the distribution of a predictor set."""
        only = Explanation.of(plants)
        return cls([only], np.ones(1), only, plants.coefficients.size)


def family_round(name: str, model: Innovations, dead_time: Sequence[int], signals: Signals) -> Family:
    """``model`` is in the units of ``signals``, and the results are in physical ones."""
    model, m = _forgetful(model, min(signals.steps, _RECORDS * len(signals.records[0]))), len(model.C)
    times = _SPACING ** np.arange(1, max(2, int(np.log(_SLOWEST * signals.steps) / np.log(_SPACING)) + 1))
    delays = np.zeros(max(dead_time))
    poles, slow_poles = np.sort(np.linalg.eigvals(model.predictor)), np.exp(-1 / times)
    # A change of the model's parameters doubles its predictor's poles.
    filters = Filters.of(np.r_[delays, poles, poles, slow_poles, np.zeros(FAST_LAGS)])
    directions = Directions(model, dead_time, filters)
    groups = [directions.own(), *map(directions.slow_mode, slow_poles), directions.fast_modes()]

    columns = list(signals.columns(filters.basis, directions.theta, model.whitening))
    of_model = Filters.of(np.r_[delays, poles]).basis
    products = signals.products(columns, [of_model], model.whitening)
    freedom = max(products.freedom - len(groups[0].directions) // m, m)
    errors = np.hstack([-Changes(groups[:1], products.gram, model.whitening).posterior([0]).shift, np.eye(m)])
    Re = errors @ products.gram @ errors.T / freedom
    Re += np.diag(1e-9 * np.abs(np.diag(Re)) + 1e-13)  # an output can be free of noise, or copy another
    whitening = np.linalg.inv(np.linalg.cholesky(Re))
    colour = whitened_errors(columns[0] @ errors.T @ whitening.T, of_model.impulse_responses(len(columns[0])))

    def explanation(name: str, posterior: Posterior, last: int, hidden_time: float | None = None) -> Explanation:
        """It keeps only the filters of the groups up to ``last``."""
        kept = len(filters.basis.g) - (FAST_LAGS + len(times) - last if last <= len(times) else 0)
        used, units = slice(kept * len(signals.scale)), signals.scale[-m:, None]
        spread = posterior.spread[:, :, used]
        return Explanation(
            name=name,
            coefficients=units * (directions.theta + posterior.shift)[:, used],
            Re=units * Re * units.T,
            steps=freedom,
            scale=signals.scale,
            dt=signals.dt,
            error=partial(_error, units * spread, polar(spread.reshape(len(spread), -1))),
            errors=colour,
            _basis=Basis(filters.basis.F[:kept, :kept], filters.basis.g[:kept]),
            _whitening=np.vstack(list(whitening @ spread)) / np.sqrt(m),
            hidden_time=hidden_time,
        )

    changes = Changes(groups, products.gram, whitening)
    chosen, weights = _likely_groups(changes, len(times))
    posteriors, members = [changes.posterior(each) for each in chosen], []
    for each, posterior in zip(chosen, posteriors, strict=True):
        slowest = max((times[group - 1] for group in each if 0 < group <= len(times)), default=None)
        members.append(explanation(name, posterior, max(each), slowest))
    pooled = explanation(f"{name} and its hidden modes", Posterior.pooled(posteriors, weights), len(groups))
    return Family(members, weights, pooled, len(posteriors[0].spread))


def _likely_groups(changes: Changes, slow: int) -> tuple[list[tuple[int, ...]], Array]:
    """The choices of groups that the log does not refute, from the likeliest down, and their probabilities.

    Group 0 is the model's own, the next are the ``slow`` modes, and the last is the fast ones.
    """
    scores = {}
    for count in range(_MOST_HIDDEN + 1):
        for hidden in combinations(range(1, slow + 1), count):
            plain, fast = (0, *hidden), (0, *hidden, slow + 1)
            prior, evidence = count * np.log(_SLOW_ODDS), changes.log_evidence(plain)
            scores[plain] = prior + evidence
            scores[fast] = prior + np.log(_FAST_ODDS) + max(evidence, changes.log_evidence(fast))
    chosen = sorted(scores, key=scores.__getitem__, reverse=True)
    weights = scipy.special.softmax([scores[each] for each in chosen])
    weights = weights[weights > NEGLIGIBLE]
    return chosen[: len(weights)], weights / weights.sum()


def _forgetful(model: Innovations, steps: int) -> Innovations:
    """The model with a predictor that forgets well within the log.

    Maximum likelihood is apt to put a slow pole of the predictor on the unit circle. A first-order change of the model
    could not bring it back from there.
    """
    predictor = stabilized(model.predictor, np.exp(-_FORGETS / max(steps, 10 * _FORGETS)))
    return replace(model, A=predictor + model.F @ model.C)


def _error(spread: Array, axes: Array, rng: np.random.Generator, root: Array) -> Array:
    """A normal number for each entry of Θ is turned onto ``axes``, so that no choice of basis moves a draw."""
    return np.tensordot(axes @ rng.standard_normal(axes.shape[1]), spread, axes=1)
