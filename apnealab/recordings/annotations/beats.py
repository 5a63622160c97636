"""Read heartbeats: the time of each R wave, with the RR interval before it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from apnealab.recordings.annotations.annotation import BEAT_SYMBOLS, Annotation
from apnealab.recordings.headings import SECONDS_IN, TIME_WORDS, seconds_per_unit
from apnealab.recordings.messages import warn
from apnealab.recordings.tables.clocks import read_clock, unix_unit_s, unwrap_midnight, with_dates
from apnealab.recordings.tables.table import Column, Table
from apnealab.sim.errors import InputError, quote
from apnealab.sim.signals import FloatArray, Samples

_INTERVAL = re.compile(r"(rri?|nni?|ibi|ppi|(rr)?intervall?s?)(ms|s)?")
_BEAT_WORDS = {"beat", "beats", "peak", "peaks", "rpeak", "rpeaks", "qrs", "r"}
_SAMPLE_WORDS = {"sample", "samples"}
_TIME_WORDS = (TIME_WORDS | _SAMPLE_WORDS) - {"tempo"}  # "tempo" may mean heart rate
_MEDIAN_INTERVAL_RANGE_S = (0.25, 2.5)
"""The median interval of a list must lie in this range: 24 to 240 beats a minute."""
_MIN_UNSTATED_STEP_MS = 400
"""Smaller whole steps are more likely to count samples."""
_MAX_ELAPSED_START_S = 600
"""Clock times that begin later than this are times of day."""
_ROUNDING_S = 0.025


def beats_from_annotations(path: Path, annotations: Sequence[Annotation]) -> Samples:
    """Return the beats that WFDB annotations mark."""
    times_s = np.unique([one.time_s for one in annotations if one.symbol in BEAT_SYMBOLS])
    if len(times_s) < 2 or np.median(np.diff(times_s)) >= 30:
        raise InputError(f"{path} holds annotations, but they do not mark heartbeats.")
    intervals_s = np.diff(times_s, prepend=np.nan)
    if any(one.symbol == ")" for one in annotations):
        # Wave boundaries are marked on chosen beats only, so others may lie between them.
        intervals_s[intervals_s > 1.5 * np.nanmedian(intervals_s)] = np.nan
    return Samples(times_s, intervals_s, "s")


def is_beat_table(table: Table) -> bool:
    """Tell whether the table can only be beats. A bare column of numbers may also be a signal."""
    time, interval = _find_columns(table)
    if time is None or interval is None:
        only = time or interval
        return len(table.columns) == 1 and bool(only and (_is_interval(only) or _is_beat(only)))
    steps, values = np.diff(_plain_values(table, time)), table.numbers(interval).values
    steps_s, intervals_s = _likely_seconds(steps), _likely_seconds(values)
    is_uneven = len(np.unique(steps_s.round(2))) > 3
    return (is_uneven or _is_interval(interval)) and max(
        _match_fractions(steps_s, intervals_s)
    ) > 0.7


def beats_from_table(table: Table, rate_hz: float | None) -> Samples:
    """Read beats from a table of times, intervals or both.

    `rate_hz` is for beats that are given as sample numbers.
    """
    time, interval = _find_columns(table)
    if len(table) < 2 or (time is None and interval is None):
        raise InputError(
            f"{table.path} has no list of beat times or intervals. {table.headings} "
            "A list of beats is headed like t_s,rr_s."
        )
    if time is None:
        assert interval is not None
        intervals_s = _intervals_s(table, interval, rate_hz)
        problem = "is no interval, so the later beats have no place. Add a column of times."
        table.refuse(interval, np.isnan(intervals_s), problem)
        if line := table.skipped_line():
            warn(table.path, f"Lines without an interval, such as line {line}, take no time.")
        times_s = np.concatenate(([0.0], np.cumsum(intervals_s)))
        return Samples(times_s, np.concatenate(([np.nan], intervals_s)), "s")
    times_s = _times_s(table, time, rate_hz)
    steps_s = np.diff(times_s)
    if interval is None:
        return Samples(times_s, np.concatenate(([np.nan], steps_s)), "s")
    intervals_s = _intervals_s(table, interval, rate_hz)
    before, after = _match_fractions(steps_s, intervals_s)
    if max(before, after) < 0.5:
        raise InputError(
            f"{table.path}: the intervals do not match the steps between the times. "
            "A list of beats has one row for each beat."
        )
    if after > before:
        intervals_s = np.concatenate(([np.nan], intervals_s[:-1]))
    # ann2rr marks an interval that starts at no beat, such as the first, with a code in brackets.
    for column in table.columns:
        if column.cell_type == "text":
            intervals_s[column.cells == "[0]"] = np.nan
    return Samples(times_s, intervals_s, "s")


def _likely_seconds(intervals: FloatArray) -> FloatArray:
    """Convert intervals to seconds. If most are over 100, they are taken as milliseconds."""
    return intervals / 1e3 if 2 * (intervals > 100).sum() > len(intervals) else intervals


def _is_interval(column: Column) -> bool:
    is_named = any(map(_INTERVAL.fullmatch, column.words)) or column.name.lower().startswith("r-r")
    return is_named and column.cell_type == "number" and column.unit.lower() in ("", *SECONDS_IN)


def _is_beat(column: Column) -> bool:
    return bool(column.words & _BEAT_WORDS)


def _find_columns(table: Table) -> tuple[Column | None, Column | None]:
    """Return the column of times and the column of intervals. Either may be None."""
    value_columns = [
        column for column in table.columns if column.cell_type in ("number", "datetime")
    ]
    clocks = [
        column
        for column in value_columns
        if column.cell_type == "datetime" and ":" in column.sample[0]
    ]
    numbers = [column for column in value_columns if column.cell_type == "number"]
    if not any(column.name for column in value_columns):
        return _unheaded_columns(table, clocks, numbers)
    interval = next(filter(_is_interval, numbers), None)
    if interval is None and len(value_columns) > 1 and not any(map(_is_beat, table.columns)):
        return None, None
    others = [column for column in numbers if column is not interval]
    with_unit = [column for column in others if seconds_per_unit(column.name, column.unit)]
    named = [column for column in others if column.words & _TIME_WORDS]
    if times := with_unit or named or clocks:
        return times[0], interval
    beat = next(filter(_is_beat, others), None)
    is_counter = beat and interval and (np.diff(table.numbers(beat).values) == 1).all()
    return None if is_counter else beat, interval


def _unheaded_columns(
    table: Table, clocks: Sequence[Column], numbers: Sequence[Column]
) -> tuple[Column | None, Column | None]:
    """Find the times and the intervals in a table that has no header.

    Of two columns, the times come first. A single column holds times if it rises.
    """
    if clocks:
        # With a time for each end of the interval, the later one is the beat's.
        return clocks[-1], numbers[0] if len(numbers) == 1 else None
    if len(numbers) == 2:
        return numbers[0], numbers[1]
    if len(numbers) != 1:
        return None, None
    values = table.numbers(numbers[0]).values
    values = values[~np.isnan(values)]
    rises = len(values) > 1 and (np.diff(values) > 0).mean() > 0.9 and values[-1] > 1.5 * values[0]
    rises = rises or (len(values) > 20 and (np.diff(values) > 0).all())
    return (numbers[0], None) if rises else (None, numbers[0])


def _plain_values(table: Table, column: Column) -> FloatArray:
    """Return a column's numbers as written, or its clock times in seconds."""
    if column.cell_type == "datetime":
        return read_clock(table, with_dates(table, column)).seconds
    return table.numbers(column).values


def _times_s(table: Table, column: Column, rate_hz: float | None) -> FloatArray:
    """Return the beat times in seconds. Wall-clock and Unix times count from the first beat."""
    values = _plain_values(table, column)
    table.refuse(column, np.isnan(values), "is not a time.")
    if column.cell_type == "datetime":
        values = unwrap_midnight(values)
    problem = "is not later than the beat above. Sort the rows, and list each beat once."
    table.refuse(column, np.diff(values, prepend=-np.inf) <= 0, problem)
    if column.cell_type == "datetime":
        unit_s, is_wall_clock = 1.0, values[0] > _MAX_ELAPSED_START_S
    elif unix_s := unix_unit_s(values[0]):
        unit_s, is_wall_clock = unix_s, True
    else:
        unit_s, is_wall_clock = _unit_s(table, column, np.diff(values), rate_hz), False
    _check_heart_rate(table, column, float(np.median(np.diff(values))) * unit_s)
    if is_wall_clock:
        warn(table.path, f"Times are counted from the first beat, at {quote(column.cells[0])}.")
        values = values - values[0]
    return values * unit_s


def _intervals_s(table: Table, column: Column, rate_hz: float | None) -> FloatArray:
    """Return the intervals in seconds, with NaN for one that is missing or zero."""
    numbers = table.readable_numbers(column, "an interval")
    table.refuse(column, numbers.values < 0, "is not an interval.")
    values = np.where(numbers.values > 0, numbers.values, np.nan)
    if np.isnan(values).all():
        raise InputError(f"{table.path} holds no interval above zero.")
    unit_s = _unit_s(table, column, values, rate_hz)
    _check_heart_rate(table, column, float(np.nanmedian(values)) * unit_s)
    return values * unit_s


def _unit_s(table: Table, column: Column, intervals: FloatArray, rate_hz: float | None) -> float:
    """Return the seconds in the column's unit.

    If it states none, take the only unit that gives a plausible heart rate.
    """
    if unit_s := seconds_per_unit(column.name, table.numbers(column).unit):
        return unit_s
    median = float(np.nanmedian(intervals))
    name = quote(column.name) if column.name else f"Column {table.columns.index(column) + 1}"
    if median <= _MEDIAN_INTERVAL_RANGE_S[1]:
        unit_s, unit = 1.0, "seconds"
    elif rate_hz:
        return 1 / rate_hz
    elif median < _MIN_UNSTATED_STEP_MS or column.words & _SAMPLE_WORDS:
        raise InputError(
            f"{table.path}: {name} has no unit, and its beats would be about {median:g} apart. "
            "Head it like 't_s' or 'rr_ms', or give the rate of sample numbers with --rate."
        )
    else:
        unit_s, unit = 1e-3, "milliseconds"
    _check_heart_rate(table, column, median * unit_s)
    # Intervals beside clock times are checked against those, so nothing is assumed.
    if not any(other.cell_type == "datetime" for other in table.columns):
        heart_rate = f"{60 / (median * unit_s):.0f} beats a minute"
        warn(table.path, f"{name} has no unit and is taken as {unit}, which gives {heart_rate}.")
    return unit_s


def _check_heart_rate(table: Table, column: Column, median_s: float) -> None:
    """Raise an `InputError` if no heart beats at this median interval."""
    if not _MEDIAN_INTERVAL_RANGE_S[0] <= median_s <= _MEDIAN_INTERVAL_RANGE_S[1]:
        heading = f" under {quote(column.name)}" if column.name else ""
        raise InputError(
            f"{table.path}: the beats{heading} would be about {median_s:g} s apart, which no heart "
            "keeps up. Give a list of beats, with the true unit in its heading, like 'rr (ms)'."
        )


def _match_fractions(steps_s: FloatArray, intervals_s: FloatArray) -> tuple[float, float]:
    """Return the fractions of intervals that equal the time step before their row, and after it."""
    before, after = (
        float((np.abs(steps_s - part) <= _ROUNDING_S).sum() / max(1, np.isfinite(part).sum()))
        for part in (intervals_s[1:], intervals_s[:-1])
    )
    return before, after
