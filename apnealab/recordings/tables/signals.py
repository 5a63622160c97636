"""Read a table as a recording: find its time column, that column's unit, and its channels."""

import re

import numpy as np

from apnealab.recordings.headings import SECONDS_IN, TIME_WORDS, seconds_per_unit
from apnealab.recordings.messages import warn
from apnealab.recordings.recording import Recording, distinct_names
from apnealab.recordings.tables.clocks import read_clock, unix_unit_s, unwrap_midnight, with_dates
from apnealab.recordings.tables.event_columns import is_event_table
from apnealab.recordings.tables.grids import Grid, even_grid
from apnealab.recordings.tables.oximeters import with_dropouts_as_gaps
from apnealab.recordings.tables.table import Column, Table
from apnealab.recordings.tables.time_axis import Times, channel_from_column, place_rows
from apnealab.sim.errors import InputError, quote
from apnealab.sim.signals import FloatArray

_TIME_QUALIFIERS = {*SECONDS_IN, "stamp", "unix", "epoch", "utc", "relative", "rel", "sample", "in"}
_COUNTER_WORDS = {"sample", "samples", "index", "sequence", "n", "no", "nr", "row", "number"}
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs)(?P<before>[ _(\[]*k?hz[)\]]?)?[\s\"=:,;]+"
    r"(?P<number>\d{1,12}(?:\.\d+|,\d\d?)?)(?![.,]?\d)[\s\",;]*(?P<after>k?hz)?",
    re.IGNORECASE,
)
_MAX_STEP_TAKEN_AS_SECONDS = 4


def recording_from_table(table: Table, rate_hz: float | None) -> Recording:
    """Return the table's numeric columns as channels. `rate_hz` is for one that states no rate."""
    if not any(column.cell_type in ("number", "datetime") for column in table.columns):
        raise InputError(f"{table.path} holds no rows of numbers, so it is not a recording.")
    if is_event_table(table):
        raise InputError(f"{table.path} lists events, not samples. Give it as --truth.")
    clocks = [column for column in table.columns if _is_time(table, column)]
    rate_hz = table.rate_hz or _stated_rate(table) or rate_hz
    if clocks:
        clock = min(clocks, key=_time_column_rank)
        grid, rows, start = place_rows(table, clock, _read_times(table, clock, rate_hz))
    else:
        grid, rows, start = _grid_from_rate(table, rate_hz), np.arange(len(table)), None
    numbered = [
        (column.name or f"column {number}", column)
        for number, column in enumerate(table.columns, 1)
        if column.cell_type == "number" or (column.cell_type == "missing" and column.name)
        if column not in clocks and not _is_counter(table, column)
    ]
    if not numbered:
        raise InputError(f"{table.path} has no column of samples. {table.headings}")
    names = distinct_names(name for name, _ in numbered)
    channels = tuple(
        channel_from_column(table, column, name, grid, rows)
        for name, (_, column) in zip(names, numbered, strict=True)
    )
    return Recording(table.path, with_dropouts_as_gaps(table.path, channels), start=start)


def _is_time(table: Table, column: Column) -> bool:
    """Tell whether a column holds the rows' times, by its heading and its values."""
    if column.cell_type == "datetime":
        return ":" in column.sample[0]
    if column.cell_type != "number":
        return False
    if column.words & TIME_WORDS and column.words <= TIME_WORDS | _TIME_QUALIFIERS:
        # T is also a temperature.
        return column.words != {"t"} or _rises(table, column) or column.unit in SECONDS_IN
    could_be = column.words & {*TIME_WORDS, *SECONDS_IN} or column.unit.lower() in SECONDS_IN
    is_axis = column.words == {"x"} and not column.unit
    is_placed = column is table.columns[0] or column.words <= set(SECONDS_IN)
    return bool(could_be or is_axis) and is_placed and _rises(table, column)


def _rises(table: Table, column: Column) -> bool:
    """Tell whether a column's values increase, with hardly any step down."""
    values = table.numbers(column).values
    steps = np.diff(values[~np.isnan(values)])
    return bool(len(steps) and (steps >= 0).mean() > 0.99 and steps.any())


def _is_counter(table: Table, column: Column) -> bool:
    """Tell whether a column only numbers the rows."""
    if not column.words <= _COUNTER_WORDS or column.cell_type != "number" or len(table) < 3:
        return False
    is_labelled = any(other.name for other in table.columns)
    return is_labelled and bool((np.diff(table.numbers(column).values) == 1).all())


def _time_column_rank(column: Column) -> int:
    """Rank a time column, lowest first: numbers with a unit, clock times, then bare numbers."""
    if column.cell_type == "datetime":
        return 1
    return 0 if seconds_per_unit(column.name, column.unit) else 2


def _stated_rate(table: Table) -> float | None:
    """Return the rate in a line such as `Sample rate: 25 Hz` above the header, or None."""
    match = _STATED_RATE.search(table.preamble)
    unit = match and (match["before"] or match["after"])
    if not (match and unit):
        return None
    return float(match["number"].replace(",", ".")) * (1e3 if "k" in unit.lower() else 1) or None


def _grid_from_rate(table: Table, rate_hz: float | None) -> Grid:
    """Return the grid of a table with no time column, in which each row is one sample."""
    if rate_hz is None:
        raise InputError(
            f"{table.path} has no time column, so its sample rate is not known. {table.headings} "
            "Give the rate with --rate, or head the time column like 'time (s)'."
        )
    if line := table.skipped_line():
        warn(
            table.path,
            f"Lines without data, such as line {line}, are not counted as samples. "
            "Write NaN for a sample that is missing.",
        )
    return even_grid(len(table), rate_hz)


def _read_times(table: Table, column: Column, rate_hz: float | None) -> Times:
    """Convert a column of clock times, Unix times or elapsed times to seconds."""
    if column.cell_type == "datetime":
        column = with_dates(table, column)
        clock = read_clock(table, column)
        if clock.has_dates and clock.day is None:
            problem = "could have the day or the month first, so the start is taken as unknown."
            warn(table.path, f"{table.place(column, 0)} {problem} Write dates like 2026-03-10.")
        seconds, known = clock.seconds.copy(), ~np.isnan(clock.seconds)
        if not clock.has_dates:
            seconds[known] = unwrap_midnight(seconds[known])
        return Times(seconds, day=clock.day)
    numbers = table.readable_numbers(column, "a time")
    known_values = numbers.values[~np.isnan(numbers.values)]
    if len(known_values) < 2 or not np.ptp(known_values):
        raise InputError(f"{table.path} needs rows at two or more times to be a recording.")
    first = float(known_values.min())
    unit_s = seconds_per_unit(column.name, numbers.unit)
    if unit_s is None and numbers.unit and rate_hz is None:
        raise InputError(
            f"{table.path}: {quote(numbers.unit)} under {quote(column.name)} is not a unit of "
            "time. Use s, ms, us, min or h, or give the rate with --rate."
        )
    unit_s = unit_s or unix_unit_s(first) or _unstated_unit_s(table, column, known_values, rate_hz)
    if unix_unit_s(first) == unit_s:
        return Times((numbers.values - first) * unit_s)
    return Times(numbers.values * unit_s, is_elapsed=True)


def _unstated_unit_s(
    table: Table, column: Column, values: FloatArray, rate_hz: float | None
) -> float:
    """Infer the seconds in a time column's unit from `rate_hz`, or else assume that it is 1 s."""
    steps = np.abs(np.diff(values))
    step = float(steps[steps <= 1.5 * np.median(steps[steps > 0])].mean())
    if rate_hz is not None:
        units_s = (
            unit_s for unit_s in SECONDS_IN.values() if abs(step * unit_s * rate_hz - 1) < 1e-3
        )
        return next(units_s, 1 / (step * rate_hz))
    is_spreadsheet_date = 30_000 < values[0] < 70_000 and step < 1e-3  # days since 1900
    if step > _MAX_STEP_TAKEN_AS_SECONDS or is_spreadsheet_date:
        raise InputError(
            f"{table.path}: {quote(column.name)} goes up in steps of {step:g} and has no unit. "
            "Head it like 'time (ms)' or 'time (s)', or give the rate with --rate."
        )
    warn(
        table.path,
        f"{quote(column.name)} has no unit and is taken as seconds, which gives {1 / step:g} Hz. "
        "Head it like 'time (s)', or give the rate with --rate.",
    )
    return 1.0
