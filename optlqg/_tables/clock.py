"""What the entries of a time axis mean in seconds."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optlqg._checks import Array
from optlqg._tables.stamps import DAY, has_two_fields, readings
from optlqg._tables.steps import usual_step
from optlqg._tables.table import HEAD, Table
from optlqg._tables.vocabulary import seconds_in, stated_unit
from optlqg.errors import InputError

_EPOCHS = (
    *((0.9e9 / unit, 4.2e9 / unit, unit) for unit in (1.0, 1e-3, 1e-6, 1e-9)),  # from 1970, or LabVIEW's 1904
    (1.25e17, 1.5e17, 1e-7),  # Windows, from 1601
    (6.3e17, 6.6e17, 1e-7),  # .NET, from the year 1
)
_DAY_COUNTS = (0.01, 1), (3e4, 7e4), (7.2e5, 7.6e5), (2.44e6, 2.49e6)  # of today; spreadsheets'; MATLAB's; Julian
_HOURS, _QUARTER_HOURS = range(3600, 86400, 3600), range(900, 86401, 900)
_COUNTER = 2.0**32
_QUICK = 0.1, 0.2, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60
_SLOW = 120, 180, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400
"""The intervals that loggers offer, in seconds."""


@dataclass(frozen=True)
class Clock:
    """Times that count in ``unit`` seconds. ``doubt`` says why that unit is only assumed."""

    times: Array
    unit: float = 1.0
    doubt: str = ""


def clocks(table: Table, columns: Sequence[int], parts: Sequence[Array]) -> list[Clock]:
    """The readings of a time column, with any date or fraction of a second in the further columns added.

    There are several where day and month may be in either order, and none where the dates fit no order.
    """
    main, times = columns[0], joined(table, columns, parts)
    if times.ndim == 2:
        return [_stamped(table, main, seconds) for seconds in readings(times)]
    unit, doubt = (1.0, "") if table.in_seconds(main) or len(columns) > 1 else _unit(table, main, times[:HEAD])
    times = _unwrapped(times, [DAY]) if unit == 1 else times
    return [Clock(_unwrapped(times, [_COUNTER]), unit, doubt)]


def joined(table: Table, columns: Sequence[int], parts: Sequence[Array]) -> Array:
    """The sum of a time column and those that complete it."""
    times = parts[0]
    for column, part in zip(columns[1:], parts[1:], strict=True):
        if part.ndim == 1:
            part = part * (fraction_unit(table, column) or 0.0)
            part = part if times.ndim == 1 else np.column_stack([np.zeros(len(part)), part])
        times = times + part
    return times


def fraction_unit(table: Table, column: int) -> float | None:
    """The unit of a column that may hold the part of the time below a second, such as nsecs."""
    unit = seconds_in(stated_unit(table.names[column], table.units[column]))
    return unit if unit and unit < 1 else None


def given_unit(table: Table) -> float | None:
    """The unit that the user gave, in seconds."""
    text = table.request.time_unit
    if text is not None and not seconds_in(text):
        raise InputError(f"unknown time unit {text!r}; examples are s, ms, us, ns, min, h, d and 10ms")
    return None if text is None else seconds_in(text)


def epoch_unit(start: float, step: float) -> float | None:
    """The unit in which a number is a date of our times, if the step is then one that a logger would have."""
    return next((unit for low, high, unit in _EPOCHS if low < start < high and _is_likely(step * unit)), None)


def _unit(table: Table, column: int, times: Array) -> tuple[float, str]:
    text = stated_unit(table.names[column], table.units[column] or table.time_unit)
    if unit := given_unit(table) or seconds_in(text):
        return unit, ""
    start, step = times[0], usual_step(times)[0]
    if unit := epoch_unit(start, step):
        return unit, ""
    if text:
        return 1.0, f"the unit {text!r} is unknown, and the times are taken as seconds"
    if reading := _as_days(start, step, table.names[column]):
        return reading
    # Seconds are the custom, but whole numbers or long steps are as often a count of ms or µs.
    is_count = (
        (start > 1000 or "stamp" in table.names[column].lower()) and step > 0.9 and np.array_equal(times, times.round())
    )
    is_own = table.names[column] in ("t", "tout") and re.fullmatch(r"0\.0*(e.*)?", table.first_entry(column))
    if (step > 1.5 or is_count) and not (is_own and _is_likely(step)):
        return 1.0, "the times have no unit, and are taken as seconds"
    return 1.0, ""


def _as_days(start: float, step: float, name: str) -> tuple[float, str] | None:
    """The unit and the doubt of times that start at a day number, and step by an interval that a logger offers."""
    if not any(low < start < high for low, high in _DAY_COUNTS):
        return None
    is_odd = not math.isclose(step, float(f"{step:.3g}"), rel_tol=1e-5) or "dat" in name.lower()
    is_offered = _is_among(step * DAY, _QUICK if start < 1 else _QUICK + _SLOW, 2e-3)
    # Whole hours can be round numbers of days too. But t at 1 or 2 Hz is far more often seconds since midnight.
    seconds_likelier = name == "t" and start < DAY and step > 0.49
    if (is_odd and is_offered) or (start > 1 and not seconds_likelier and _is_among(step * DAY, _HOURS, 1e-4)):
        return DAY, "the times have no unit, and look like days"
    if start > 1 and not (seconds_likelier and step > 0.99) and _is_among(step * DAY, _QUARTER_HOURS, 1e-4):
        return 1.0, "the times have no unit, and are taken as seconds, though they may be days"
    return None


def _is_likely(step: float) -> bool:
    return 0 < step < 99 or _is_among(step, _SLOW, 0.01)


def _is_among(step: float, intervals: Sequence[float], tolerance: float) -> bool:
    return any(math.isclose(step, interval, rel_tol=tolerance) for interval in intervals)


def _stamped(table: Table, column: int, seconds: Array) -> Clock:
    if not has_two_fields(table.first_entry(column)):
        return Clock(_unwrapped(seconds, [3600, DAY / 2, DAY]))
    heading = f"{table.names[column]} {table.units[column]}".lower()
    stated = 1.0 if re.search("m(in)?:s", heading) else 60.0 if re.search("h:m", heading) else None
    last_field = given_unit(table) or stated
    doubt = "" if last_field else "the times are taken as hours:minutes, though they may be minutes:seconds"
    return Clock(_unwrapped(seconds, [DAY / 2, DAY, 60 * 3600]), (last_field or 60) / 60, doubt)


def _unwrapped(seconds: Array, periods: Sequence[float]) -> Array:
    """Times that go on rising where the clock starts again: at midnight or one o'clock, after 59:59, or on overflow."""
    back = np.flatnonzero(seconds[1:] < seconds[:-1])
    if not back.size or seconds.max() > 1.1 * max(periods):
        return seconds
    added, drop = np.zeros(len(seconds)), seconds[back] - seconds[back + 1]
    for period in periods:
        longest = DAY / 2 if period == DAY else period / 60
        added[back[(period - longest < drop) & (drop <= period) & (added[back + 1] == 0)] + 1] = period
    return np.add(seconds, np.cumsum(added, out=added), out=added)
