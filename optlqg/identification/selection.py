"""The method "best": fit many candidates on the first part of the data, and choose on the rest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optlqg.errors import NoSolutionError, OptLQGError
from optlqg.identification.arx import Arx, Subspace
from optlqg.identification.data import Data
from optlqg.identification.estimators import Estimate, RefinedEstimator
from optlqg.identification.innovations import Innovations
from optlqg.identification.realization import balanced, hankel_shape, ho_kalman
from optlqg.identification.refinement import refine
from optlqg.identification.structure import Structure, require_length
from optlqg.identification.validation import TRAINING_SHARE, held_out, prediction_errors, simulation_fit

MAX_JACOBIAN = 2 * 10**7
"""Refinement sees as many steps as keep its Jacobian within this many entries."""

_WORK = 6 * 10**8
_ITERATIONS = 40
_TIE = 0.5


@dataclass(frozen=True)
class Candidate:
    """One model that the method "best" tried, with its scores on the validation part.

    Attributes:
        start: The estimate that refinement began from.
        criterion: The error that refinement minimised: "prediction" or "simulation".
        fit: The simulation fit of each output, in percent.
        prediction_error: The size of the one-step prediction errors in scaled units.
        chosen: Whether the final model came from this one.
    """

    start: str
    criterion: str
    fit: tuple[float, ...]
    prediction_error: float
    chosen: bool = False


def refinable_steps(order: int, m: int, p: int) -> int:
    """The most steps that refinement uses."""
    return min(50_000, MAX_JACOBIAN // (m * order * (order + p + 2 * m + 1)))


def select(
    data: Data,
    structure: Structure,
    order: int,
    horizon: int,
    feedback: bool,
    progress: Callable[[str, float], None] | None,
) -> tuple[Estimate, RefinedEstimator, tuple[Candidate, ...]]:
    """The chosen model refitted on all of ``data``, the estimator that repeats that fit, and all candidates."""
    training = data.first(TRAINING_SHARE)
    require_length(
        training, order + 2, (order + 1) * (data.p + data.m), f'method "best" at order {order}, in two thirds'
    )
    tried = [
        _scored(name, criterion, refine(model, training.records, criterion, 2), data)
        for name, model in _starts(training, structure, order)
        for criterion in ("prediction", "simulation")
    ]
    if not tried:
        raise NoSolutionError(f"no candidate of order {order} could be fitted: lower the order")
    jacobian = MAX_JACOBIAN * len(training) / refinable_steps(order, data.m, data.p)
    affordable = max(2, int(_WORK / (_ITERATIONS * jacobian)))
    by_fit = sorted(tried, key=lambda pair: -np.mean(pair[0].fit))
    shortlist = [pair for pair in by_fit if pair[0].criterion == "simulation"][: affordable // 2]
    shortlist += [pair for pair in by_fit if pair[0].criterion == "prediction"][: affordable // 2]
    finished = []
    for done, (candidate, model) in enumerate(shortlist):
        if progress:
            progress("Refining the candidates", done / len(shortlist))
        refined = refine(model, training.records, candidate.criterion, _ITERATIONS)
        finished.append(_scored(candidate.start, candidate.criterion, refined, data))
    winner, model = _choose(finished, feedback)
    model = _with_noise(refine(model, data.records, winner.criterion, _ITERATIONS), winner.criterion, data, horizon)
    plant = balanced(model.plant(data.dt), horizon)
    candidates = tuple(replace(candidate, chosen=candidate is winner) for candidate, _ in finished)
    return Estimate(plant, plant.markov(horizon), ()), RefinedEstimator(model, winner.criterion, horizon, 8), candidates


def _starts(training: Data, structure: Structure, order: int) -> Iterator[tuple[str, Innovations]]:
    """Subspace and Ho-Kalman realisations of ARX predictors of several lengths."""
    most = max(order + 1, min(len(training) // (3 * (training.p + training.m)), structure.moments.lags))
    lengths = {min(most, lags) for lags in (order + 1, 2 * order, 3 * order, 5 * order, max(order, structure.lags))}
    for lags in sorted(lengths):
        arx = Arx.fit(training.moments(lags), lags)
        horizon = max(4 * order, 3 * lags) + 1
        try:
            yield f"ARX({lags}), subspace", Subspace(arx).model(order)
            real = ho_kalman(arx.impulse_response(horizon)[0], order, backend="closed-form")
            yield f"ARX({lags}), Ho-Kalman", arx.with_noise(real.A, real.B, real.C, horizon // 2)
        except OptLQGError:
            continue  # this predictor does not hold that many states; the result lists those that did


def _scored(start: str, criterion: str, model: Innovations, data: Data) -> tuple[Candidate, Innovations]:
    errors = held_out([prediction_errors(model, record) for record in data.records])
    size = np.exp(np.log(np.mean(errors**2, axis=0) + 1e-300).mean() / 2)
    return Candidate(start, criterion, tuple(simulation_fit(model, data.records).tolist()), float(size)), model


def _choose(scored: list[tuple[Candidate, Innovations]], feedback: bool) -> tuple[Candidate, Innovations]:
    """The best predictor among those whose simulation fit ties with the best.

    Simulation error is biased by feedback, so under feedback the best predictor of all is taken.
    """
    best = max(np.mean(candidate.fit) for candidate, _ in scored)
    tied = [pair for pair in scored if feedback or np.mean(pair[0].fit) >= best - _TIE]
    return min(tied, key=lambda pair: pair[0].prediction_error)


def _with_noise(model: Innovations, criterion: str, data: Data, horizon: int) -> Innovations:
    """Simulation error leaves the noise open: fit it with A, B and C held."""
    if criterion != "simulation":
        return model
    lags = len(model.A) + 1
    start = Arx.fit(data.moments(lags), lags).with_noise(model.A, model.B, model.C, hankel_shape(horizon)[0])
    return refine(start, data.records, "noise", _ITERATIONS)
