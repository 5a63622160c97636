"""Turn a table's rows and their times into evenly sampled channels."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
from numpy.typing import NDArray

from apnealab.recordings.gaps import gap_excess
from apnealab.recordings.messages import warn
from apnealab.recordings.recording import MAX_SAMPLES, Channel
from apnealab.recordings.tables.clocks import DAY_S
from apnealab.recordings.tables.grids import Grid, fit_grid
from apnealab.recordings.tables.table import Column, Table
from apnealab.sim.errors import InputError
from apnealab.sim.signals import FloatArray

_NEGLIGIBLE_START_S = 0.5  # a first row this close to zero is put at zero
_MAX_GARBLED_SHARE = 0.02


@dataclass(frozen=True)
class Times:
    """The time of each row.

    If `is_elapsed`, the times count from the recording's own zero. If `day` is known, they count
    from the midnight that begins it.
    """

    seconds: FloatArray
    is_elapsed: bool = False
    day: datetime | None = None


def place_rows(
    table: Table, column: Column, times: Times
) -> tuple[Grid, NDArray[np.intp], datetime | None]:
    """Fit a grid to the rows' times.

    Return the grid, the rows that go on it in order of time, and the wall-clock time of its 0 s.
    """
    rows = np.flatnonzero(~np.isnan(times.seconds))
    if len(rows) < len(table):
        line = table.lines[np.isnan(times.seconds).argmax()]
        warn(
            table.path,
            f"Rows with no time are left out: {len(table) - len(rows):,}, from line {line}.",
        )
    if len(rows) < 2 or not 1e-15 < np.ptp(times.seconds[rows]) < 1e12:
        raise InputError(f"{table.path} needs rows at two or more times to be a recording.")
    rows = _without_outliers(table, column, times.seconds, rows)
    steps_s = np.diff(times.seconds[rows])
    if (steps_s <= 0).all():
        rows = rows[::-1]
    elif (steps_s < 0).any():
        problem = "is earlier than the row above. Sort the rows, or save each recording apart."
        raise table.error(column, int(rows[(steps_s < 0).argmax() + 1]), problem)
    first_s = float(times.seconds[rows[0]])
    grid = fit_grid(times.seconds[rows] - first_s, column.jitter_s)
    if excess := _excess(len(rows), grid.samples, grid.rate_hz):
        problem = f"follows a gap that makes {excess}. Correct the time, or save each part apart."
        raise table.error(column, int(rows[np.diff(times.seconds[rows]).argmax() + 1]), problem)
    if grid.slots is None:
        warn(
            table.path,
            f"The rows are unevenly spaced in time, and are interpolated at {grid.rate_hz:g} Hz.",
        )
    if times.is_elapsed and abs(first_s) > max(_NEGLIGIBLE_START_S, 0.5 / grid.rate_hz):
        grid = _from_zero(table, grid, first_s)
    return grid, rows, times.day and times.day + timedelta(seconds=first_s)


def _excess(rows: int, samples: int, rate_hz: float) -> str:
    """Describe the limit that a grid of so many samples is over, or return "" if there is none."""
    too_long = f"the recording over {MAX_SAMPLES:,} samples long" if samples > MAX_SAMPLES else ""
    return too_long or gap_excess(rows, samples, rate_hz)


def _without_outliers(
    table: Table, column: Column, seconds: FloatArray, rows: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Drop the rare rows whose time has lost or gained a digit in transmission."""
    before, own, after = (seconds[rows[k : len(rows) - 2 + k]] for k in range(3))
    if not (own < before).any():
        return rows
    far_s = 10 * (after - before)
    outliers = 1 + np.flatnonzero((far_s > 0) & ((before - own > far_s) | (own - after > far_s)))
    if not 0 < len(outliers) <= _MAX_GARBLED_SHARE * len(rows):
        return rows
    place = table.place(column, int(rows[outliers[0]]))
    warn(table.path, f"{place} is far out of order. Such rows are left out: {len(outliers):,}.")
    return np.delete(rows, outliers)


def _from_zero(table: Table, grid: Grid, first_s: float) -> Grid:
    """Start the grid at the table's own zero, if that is near, so that its events line up."""
    lead = round(first_s * grid.rate_hz)
    if not 0 < first_s < DAY_S or _excess(len(table), grid.samples + lead, grid.rate_hz):
        warn(table.path, f"Times are counted from the first row, which is at {first_s:g} s.")
        return grid
    warn(table.path, f"The first row is at {first_s:g} s. The time before it is a gap.")
    return replace(grid, lead=lead)


def channel_from_column(
    table: Table, column: Column, name: str, grid: Grid, rows: NDArray[np.intp]
) -> Channel:
    """Build a channel from the column's values in `rows`.

    A column that is filled only at every nth point of the grid gets that lower rate.
    """
    numbers = table.numbers(column)
    malformed = [row for row in numbers.unreadable if re.search(r"\d", column.cells[row])]
    if len(malformed) > max(3, _MAX_GARBLED_SHARE * len(table)):
        problem = f"and {len(malformed) - 1:,} more cells are not numbers. Write them like -1234.5."
        raise table.error(column, malformed[0], problem)
    if numbers.unreadable:
        others = len(numbers.unreadable) - 1
        more = f", as do {others:,} more" if others else ""
        place = table.place(column, numbers.unreadable[0])
        warn(table.path, f"{place} is not a number and leaves a gap{more}.")
    values = numbers.values[rows]
    stride = 1
    if grid.slots is not None and len(slots := grid.slots[~np.isnan(values)] + grid.lead) > 10:
        stride = int(np.gcd.reduce(slots))
    samples = math.ceil((grid.lead + grid.samples) / stride)
    load = partial(grid.fill, values, stride)
    return Channel(name, numbers.unit, grid.rate_hz / stride, samples, load)
