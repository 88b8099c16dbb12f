"""The rest before a step test.

One step cannot show the gain if the plant may have begun anywhere: its whole response could be the decay of an initial
state. Whoever runs a step test lets the plant settle first, however few rows of that they log.
"""

from collections.abc import Sequence

import numpy as np

from optlqg._checks import Array
from optlqg.identification.statistics.data import Data, resolution
from optlqg.model import Record

_ONE_STEP = 0.9
"""A step test has at least this share of its inputs' squared changes in one row."""

_RISEN, _LEAST_REST = 0.9, 30
"""The rest should last as long as the outputs take to rise this far, and outlast a predictor's first lags.
Half of that is left as it is."""

_DEVIATIONS = 4.0
_BLOCK = 2**14


def rested(records: Sequence[Record]) -> tuple[tuple[Record, ...], str]:
    """The records, each step test with its rest prolonged where that is short, and a warning that says so, or ""."""
    longer = tuple(records if Data(tuple(records)).episodic else map(_prolonged, records))
    added = sum(map(len, longer)) - sum(map(len, records))
    message = (
        f"the step comes early, so the plant is taken to have rested before the log: {added:,} rows like those before "
        "the step were put in front. If it had not settled, the gain is wrong: log for longer before the step"
    )
    return longer, message if added else ""


def _prolonged(record: Record) -> Record:
    if (rest := _steps_before_the_step(record.u)) is None:
        return record
    distance = np.abs(record.y[rest:] - record.y[:rest].mean(axis=0))
    rise = int(np.argmax(distance >= _RISEN * distance.max(axis=0), axis=0).max())
    missing = min(max(rise, _LEAST_REST), len(distance) // 2) - rest
    if missing <= rest or not _is_flat(record.y, rest):
        return record
    # Rows that are drawn at random keep the sensor's noise, and add no pattern for a model to fit.
    rows = np.r_[np.random.default_rng(0).integers(rest, size=missing), : len(record)]
    return record.replace(u=record.u[rows], y=record.y[rows])


def _steps_before_the_step(u: Array) -> int | None:
    """None unless the inputs make one step. A long log is taken in blocks, so that it is not copied."""
    span, total, largest, place = np.ptp(u, axis=0) + 1e-300, 0.0, 0.0, None
    for start in range(0, len(u) - 1, _BLOCK):
        changes = np.sum((np.diff(u[start : start + _BLOCK + 1], axis=0) / span) ** 2, axis=1)
        total += changes.sum()
        if changes.max() > largest:
            largest, place = changes.max(), start + int(np.argmax(changes)) + 1
    return place if largest >= _ONE_STEP * total else None


def _is_flat(y: Array, rest: int) -> bool:
    """Whether the slope of the first rows is within what the sensor's noise explains."""
    noise = np.maximum(np.diff(y, 2, axis=0).std(axis=0) / np.sqrt(6), resolution(y) / 2)
    t = np.arange(rest) - (rest - 1) / 2
    return bool((np.abs(t @ y[:rest]) <= _DEVIATIONS * noise * np.linalg.norm(t)).all())
