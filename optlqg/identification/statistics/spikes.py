"""Find readings that a sensor got wrong, and put in their place what the steps around them imply.

Under an ARX predictor with the error filter (1, -a₁, -a₂, ...), a reading that is off by ω adds ω times that filter to
the errors. A real disturbance adds one error only, as the predictor follows what it leaves behind.
"""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from optlqg._checks import Array
from optlqg.model import Record

_LONGEST, _AFTER = 10, 4
"""The most steps that a spike lasts, and the least that must be ordinary after it."""

_SUSPECT, _ORDINARY, _GROSS = 7.0, 5.0, 10.0
"""In deviations of the errors: one that is looked into, those that a spike may leave, and its least effect."""

_MATTERS = 0.1
"""An output's spikes are left alone unless they add this share to the variance of its errors."""

_SHORTEST = 100
"""A shorter record does not show what is usual."""

_LAGS = 12
"""The predictor's memory. As many readings on each side of a spike are its neighbours."""

_EDGE = 15
"""At each end of a record, so many readings lack the past or the future that the predictor needs."""

_ABRUPT = 0.5
"""A spike's two ends are at least this share of its peak."""

# These bound the work on a large log.
_MOST_REGRESSORS = 120
_MOST_ROWS = 10_000
_MOST_PASSES = 6
_MOST_TRIED = 2000


def despiked(records: Sequence[Record]) -> tuple[tuple[Record, ...], str]:
    """The records with the spikes of their outputs replaced, and a warning that names them; "" if there were none."""
    mended, places = [], []
    for number, record in enumerate(records, 1):
        found = [(t, j, value) for j in range(record.m) for t, value in _mended(record.u, record.y[:, j]).items()]
        y, of = record.y.copy() if found else record.y, of_record(number, records)
        for t, j, value in sorted(found):
            y[t, j] = value
            places.append(f"{record.output_names[j]!r} at step {t:,}{of} ({record.y[t, j]:.4g} by {y[t, j]:.4g})")
        mended.append(record.replace(y=y) if found else record)
    message = (
        f"{len(places):,} reading(s) jump and leave no trace, as a sensor's faults do, so they were replaced by what "
        f"the steps around them imply: {', '.join(places[:3])}{', ...' * (len(places) > 3)}. "
        "To keep them, identify with despike=False (--no-despike)"
    )
    return tuple(mended), message if places else ""


def of_record(number: int, records: Sequence[Record]) -> str:
    """What follows a step in a message, where there are several records."""
    return f" of record {number}" if len(records) > 1 else ""


def usual_deviation(values: Array) -> float:
    """The standard deviation of Gaussian values round zero, judged so that the largest tenth play no part."""
    return float(np.quantile(np.abs(values), 0.9)) / 1.645


def _mended(u: Array, y: Array) -> dict[int, float]:
    """The value that belongs at each step of one output's spikes."""
    if len(y) < _SHORTEST:
        return {}
    right = y.copy()
    for t, excess in _spikes(u, y).items():
        if _is_plausible(y, t, y[t] - excess):
            right[t] -= excess
    inner = right[_EDGE:-_EDGE]
    span, pace = float(np.ptp(inner)), float(np.abs(np.diff(inner)).max())
    for edge in (right[:_EDGE], right[::-1][:_EDGE]):
        _mend_edge(edge, span, pace)
    return {t: right[t] for t in np.flatnonzero(right != y).tolist()}


def _is_plausible(y: Array, t: int, value: float) -> bool:
    """Whether a value for step t is nearer to its neighbours than the reading, or within a few ordinary steps."""
    around = y[max(0, t - _LAGS) : t + _LAGS + 1]
    middle, step = np.median(around), np.median(np.abs(np.diff(around)))
    return bool(abs(value - middle) <= max(abs(y[t] - middle), _ORDINARY * step))


def _mend_edge(edge: Array, span: float, pace: float) -> None:
    """No predictor sees both sides of the outermost readings, so they are judged by the others' range and largest step.

    The edge is changed in place, and only if the jump dwarfs all steps that are left. A transient goes on moving.
    """
    wrong, steps = np.abs(edge - np.median(edge)) > max(span, 5 * pace), np.arange(len(edge))
    if not 0 < wrong.sum() <= 3 or wrong[-1] or not pace:
        return
    mended = np.interp(steps, steps[~wrong], edge[~wrong])
    if np.abs(edge - mended)[wrong].min() > _GROSS * max(pace, np.abs(np.diff(mended)).max()):
        edge[wrong] = mended[wrong]


def _spikes(u: Array, y: Array) -> dict[int, float]:
    """How far the reading is off, at each step of a spike."""
    if (lags := min(_LAGS, _MOST_REGRESSORS // (u.shape[1] + 1), len(y) // (20 * (u.shape[1] + 1)))) < 1:
        return {}
    with np.errstate(all="ignore"):
        sizes = np.r_[u.std(axis=0), y.std()]
    if not (sizes[-1] > 0 and np.isfinite(sizes).all()):
        return {}
    inputs = (u - u.mean(axis=0)) / np.where(sizes[:-1] > 0, sizes[:-1], 1.0)
    taps, errors, deviation = _clean_predictor(inputs, (y - y.mean()) / sizes[-1], lags)
    spikes, before, misses, passed = list[dict[int, float]](), float(errors @ errors), 0, lags
    for t in np.flatnonzero(np.abs(errors) > _SUSPECT * deviation).tolist():
        if abs(errors[t]) <= _SUSPECT * deviation or t <= passed or misses > _MOST_TRIED:
            continue
        if (excess := _explained(errors[t - 1 : t + _LONGEST + lags], taps, deviation)) is None:
            misses, passed = misses + 1, t + 1
            continue
        effect = np.convolve(excess, taps)[: len(y) - t + 1]
        errors[t - 1 : t - 1 + len(effect)] -= effect
        wrong = np.flatnonzero(np.abs(excess) * np.linalg.norm(taps) > _ORDINARY * deviation).tolist()
        spikes.append({t - 1 + k: float(excess[k] * sizes[-1]) for k in wrong})
    if before <= (1 + _MATTERS) * float(errors @ errors) or _echo_an_input(u, np.array(list(map(min, spikes)))):
        return {}
    return {t: excess for each in spikes for t, excess in each.items()}


def _clean_predictor(u: Array, y: Array, lags: int) -> tuple[Array, Array, float]:
    """The error filter of y, its errors and their deviation. It is fitted on the steps far from any large error."""
    t = np.arange(lags, len(y), 1 + len(y) // _MOST_ROWS)
    past = t[:, None] - np.arange(lags + 1)
    regressors = np.hstack([y[past[:, 1:]], u[past].reshape(len(t), -1), np.ones((len(t), 1))])
    moves, kept = np.abs(y[t] - y[t - 1]), np.full(len(t), True)
    floor = max(1e-9, float(np.quantile(moves[moves > 0], 0.01)) / 2 if moves.any() else 0.0)  # half a quantum
    for _ in range(_MOST_PASSES):
        theta = scipy.linalg.lstsq(regressors[kept], y[t[kept]], cond=1e-10, lapack_driver="gelsy")[0]
        taps, gains = np.r_[1, -theta[:lags]], theta[lags:-1].reshape(lags + 1, -1)
        errors = np.convolve(y, taps)[: len(y)] - theta[-1]
        for column, gain in zip(u.T, gains.T, strict=True):
            errors -= np.convolve(column, gain)[: len(y)]
        errors[:lags] = 0
        deviation = max(floor, usual_deviation(errors[t[kept]]))
        large = np.flatnonzero(np.abs(errors) > _SUSPECT * deviation)
        clean = np.searchsorted(large, t + 2) == np.searchsorted(large, t - lags - _LONGEST)
        if np.array_equal(clean, kept) or clean.sum() < 4 * regressors.shape[1]:
            break
        kept = clean
    return taps, errors, deviation


def _explained(errors: Array, taps: Array, deviation: float) -> Array | None:
    """The shortest spike, from the first or the second step, that leaves ordinary errors; None if there is none.

    It must end as abruptly as it begins, which a disturbance that dies away does not.
    """
    effects = scipy.linalg.convolution_matrix(taps, len(errors))[: len(errors)]
    for length, first in itertools.product(range(1, _LONGEST + 1), (1, 0)):
        if (least := first + length + _AFTER) > len(errors):
            break
        for seen in (len(errors), least):  # the next spike may be near
            excess = np.linalg.lstsq(columns := effects[:seen, first : first + length], errors[:seen])[0]
            if np.abs(errors[:seen] - columns @ excess).max() < _ORDINARY * deviation:
                fainter_end = np.abs(excess[[0, -1]]).min()
                abrupt = fainter_end > _ABRUPT * np.abs(excess).max()
                gross = fainter_end * np.linalg.norm(taps) > _GROSS * deviation
                return np.r_[np.zeros(first), excess] if abrupt and gross else None
    return None


def _echo_an_input(u: Array, starts: NDArray[np.intp]) -> bool:
    """Whether they follow an input's rare moves at one lag, as pulses through a long dead time do."""
    for column in u.T:
        changes = np.abs(np.diff(column))
        moves = np.flatnonzero(changes > 0.3 * changes.max())
        if len(starts) > 1 and 0 < len(moves) <= 3 * len(starts):
            lags = starts[:200, None] - moves[:600]
            if (lags > 0).any() and np.unique(lags[lags > 0], return_counts=True)[1].max() >= 0.75 * len(lags):
                return True
    return False
