"""`predictor_set`: from records to the set."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from optlqg import _checks as check
from optlqg._checks import Array
from optlqg.errors import InputError, OptLQGWarning
from optlqg.identification.estimators.mending import mended
from optlqg.identification.estimators.priors import DCGain, KnownDelay, Prior, gather
from optlqg.identification.predictor.basis import Basis
from optlqg.identification.predictor.decay import Products, fitted_precision
from optlqg.identification.predictor.set import PredictorSet, noise_roots, wishart_roots
from optlqg.identification.predictor.signals import ScaledSignals
from optlqg.identification.statistics.data import DETREND
from optlqg.identification.statistics.regression import BACKENDS, Regression, Solved
from optlqg.model import Record

if TYPE_CHECKING:
    import cvxpy as cp

_POLES = (0.0, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97)
_CLEARLY = 20.0
"""A pole that scores this much worse than a faster one ends the search."""
_STEPS_PER_MEMORY = 8
_FAINT = 1e-3
"""The decaying prior places the centre. Only this share of it narrows the set, whose width so comes from the data."""
_SMALL = 60
"""Beyond this many regressors, each spare filter widens the set too much."""
_SPARE = {0.0: 3, 0.3: 3, 0.5: 2}
"""The spare filters for each quick pole. With one throughout, the set misses the plant more often."""
_EXCERPT = 5000
_LEAST_DELTA = 1e-4


def predictor_set(
    record: Record | Sequence[Record],
    delta: float = 0.05,
    *,
    lags: int | None = None,
    pole: float | None = None,
    priors: Sequence[Prior] = (),
    detrend: str = "mean",
    backend: str = "auto",
    despike: bool = True,
) -> PredictorSet:
    """All plants whose prediction of y_t from the past fits the records: a confidence set that needs no order.

    It holds under feedback, and for unstable plants, integrators and dead time. Everything is in the records' units.

    Args:
        record: One record, or several of one plant.
        delta: The probability that the set misses the plant, from 0.0001.
        lags: The number of filters L of each channel. By default the data choose it.
        pole: The filters' pole, from 0, which gives plain lags, to below 1. By default the data choose it.
        priors: Constraints and penalties, as for `identify`. `KnownDelay` and `DCGain` speak of the plant. Any other
            is given the predictor's terms: Θ[k], of shape (m, p + m), weighs the k-th filter of (u, y), and Θ[0] = 0.
        detrend: "mean" fits a constant with the predictor, "linear" a constant and a trend, and "none" neither.
        backend: "cvxpy", "closed-form", or "auto": CVXPY for small problems and wherever there are priors.
        despike: Whether to replace the readings that a sensor got wrong, with a warning that names them.

    Examples:
        >>> from optlqg import Plant, explore
        >>> plant = Plant(0.7, 1, 1, W=0.25, V=0.25)
        >>> found = predictor_set(explore(plant, 1000, seed=0), backend="closed-form")
        >>> found.contains(plant), found.contains(plant.replace(A=0.8))
        (True, False)
    """
    if check.probability("delta", delta) < _LEAST_DELTA:
        raise InputError(f"delta must be at least {_LEAST_DELTA:g} for a predictor set, got {delta:g}")
    check.choice("backend", backend, BACKENDS)
    priors = tuple(priors) if isinstance(priors, Sequence) else (priors,)
    records, changes = mended(record, despike, check.choice("detrend", detrend, DETREND))
    for message in changes.values():
        warnings.warn(message, OptLQGWarning, stacklevel=2)
    signals = ScaledSignals.of(records, detrend)
    least, most = signals.lag_range()
    if lags is not None:
        lags = check.count("lags", lags, high=signals.limit)
    if pole is not None and check.positive("pole", pole, or_zero=True) >= 1:
        raise InputError(f"pole must be below 1, got {pole}")
    if delays := [check.count("the known delay", each.steps) for each in priors if isinstance(each, KnownDelay)]:
        if pole:
            raise InputError("KnownDelay needs plain lags: leave pole out, or give 0")
        pole = 0.0
    least = min(max([least, *(delay + 1 for delay in delays)]), most)
    poles, products, precision, means = _best_filters(signals, lags, pole, least, most)

    R, Z, root = products.factor(precision)
    theta, solved = _least_squares(signals, Basis.of(poles), R, Z, root, products.count, priors, backend)
    misfit, p, y_scale = R @ theta - Z, signals.p, signals.scale[signals.p :]
    radius, noise_range = _limits(products.m, len(R), products.count, float(delta))
    first, shape = signals.records[0], products.factor(_FAINT * precision)[0]
    how = f"{len(poles)} filters of pole {poles[-1]:g}, least squares by {solved.backend}"
    return PredictorSet(
        poles=poles,
        coefficients=y_scale[:, None] * theta.T,
        Re=(root.T @ root + misfit.T @ misfit) / products.count * np.outer(y_scale, y_scale),
        radius=radius,
        noise_range=noise_range,
        steps=products.count,
        scale=signals.scale,
        mean=signals.mean,
        constant=y_scale * (means[p - len(signals.scale) :] - means[: len(theta)] @ theta),
        dt=first.dt,
        input_names=first.input_names,
        output_names=first.output_names,
        source=f"{how}{f' ({solved.note})' if solved.note else ''}, delta = {delta:g}",
        gram=shape.T @ shape,
        precision=_FAINT * precision,
        excerpt=max(signals.rows, key=len)[:_EXCERPT],
    )


def _best_filters(
    signals: ScaledSignals, lags: int | None, pole: float | None, least: int, most: int
) -> tuple[Array, Products, Array, Array]:
    """The poles with the best evidence, with their products, prior and means.

    The search starts with half as many filters again as plain least squares would choose; fewer for slow poles, as
    filters that remember much of the record bias the estimate. Between poles of like evidence, the one that needs
    fewer regressors wins, as its set is narrower, and so does the faster of two slow ones.
    """
    skipped = lags or min(most, max(least, 3 * signals.plain_lags(most) // 2 + 3))
    best, lowest, parameters, width = None, math.inf, None, len(signals.scale)
    for trial in _POLES if pole is None else (pole,):
        reach = (1 + trial) / (1 - trial)
        affordable = int(signals.span / _STEPS_PER_MEMORY / reach)
        size = skipped if lags or not trial else min(skipped, max(affordable, 2))
        poles = np.r_[0.0, np.full(size - 1, trial)]
        products, means = signals.products(Basis.of(poles), skipped)
        precision, parameters = fitted_precision(products, parameters)
        evidence = products.nested_evidence(precision)
        kept = size if lags else min(size, max(least, _needed(evidence, width, products.count, trial)))
        score = (evidence[-1] if lags else evidence.min()) + kept * width + reach**2 / 4
        if score < lowest:
            means, lowest = np.r_[means[: kept * width], means[-products.m :]], score
            best = poles[:kept], products.leading(kept), precision[: kept * width], means
        elif score > lowest + _CLEARLY:
            break
    assert best is not None
    return best


def _needed(evidence: Array, width: int, steps: int, pole: float) -> int:
    """The number of filters to keep.

    Every filter widens the set, whose squared radius is about the number of regressors. So the last ones go while
    they explain less than half of that, and less than 1% of the noise. Some are kept to spare.
    """
    slight = 5 + min(width * int(np.argmin(evidence)) / 2, steps / 100)
    enough = int(np.argmax(evidence < evidence.min() + slight)) + 1
    return enough + _spare(enough * width, pole)


def _spare(regressors: int, pole: float) -> int:
    """A quick filter reaches little further than the one before it, so a small set can afford several."""
    if regressors > _SMALL:
        return 1
    return _SPARE.get(pole, 1)


def _least_squares(
    signals: ScaledSignals,
    basis: Basis,
    R: Array,
    Z: Array,
    root: Array,
    count: int,
    priors: Sequence[Prior],
    backend: str,
) -> tuple[Array, Solved]:
    """Θᵀ in scaled units, under the decaying prior, which is in R, and under the user's priors."""
    p, width = signals.p, len(signals.scale)
    units = signals.scale[p:, None] / signals.scale

    def terms(theta: cp.Expression) -> tuple[list[cp.Constraint], list[cp.Expression]]:
        import cvxpy as cp

        blocks = [cp.multiply(units, theta[k : k + width].T) for k in range(0, len(R), width)]
        total = cp.sum([weight * block for weight, block in zip(basis.rest, blocks, strict=True)])
        blocks.insert(0, cp.Constant(0 * units))

        def translated(prior: Prior) -> Prior:
            if isinstance(prior, KnownDelay):
                return lambda _: prior([block[:, :p] for block in blocks])
            if isinstance(prior, DCGain):
                gain = check.matrix("the DC gain", prior.gain, width - p, p)
                return lambda _: total[:, :p] + total[:, p:] @ gain == gain
            return prior

        constraints, penalties = gather([translated(prior) for prior in priors], blocks)
        return constraints, [penalty / np.mean(signals.scale[p:] ** 2) for penalty in penalties]

    size = math.sqrt(count)
    regression = Regression(R / size, Z / size, (Z.T @ Z + root.T @ root) / count, count)
    return regression.solve(backend, terms if priors else None)


@cache
def _limits(m: int, regressors: int, steps: int, delta: float) -> tuple[float, tuple[float, float]]:
    """The radius, exceeded with probability δ/2, and the range of Re, left on each side with δ/4, by simulation."""
    rng, count = np.random.default_rng(0), max(4000, math.ceil(40 / delta))
    norms, spreads = [], []
    for _ in range(math.ceil(count / 4000)):
        noise = noise_roots(m, steps, 4000, rng)
        norms.append(np.linalg.svd(noise @ wishart_roots(m, regressors, 4000, rng), compute_uv=False)[:, 0])
        spreads.append(np.linalg.svd(noise, compute_uv=False)[:, [-1, 0]] ** 2)
    least, largest = np.concatenate(spreads).T
    low, high = float(np.quantile(least, delta / 4)), float(np.quantile(largest, 1 - delta / 4))
    return float(np.quantile(norms, 1 - delta / 2)), (min(low, 1.0), max(high, 1.0))
