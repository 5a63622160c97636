"""Parse columns of times and dates: `1:05:44`, `11:59:58 PM`, `00:02:16 Mar 10 2026`, ISO 8601."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from apnealab.recordings.tables.cells import MAX_VALUE_LENGTH, MONTHS, classify
from apnealab.recordings.tables.table import Column, Table
from apnealab.sim.signals import FloatArray

DAY_S = 86_400.0

_UNIX_EPOCH = datetime(1970, 1, 1)
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_TIME = re.compile(
    r"(?<![\d:])(?P<hour>0{1,3}):(?P<minute>00)(?::(?P<second>00))?(?:[.,](?P<fraction>0+))?"
    r"(?:\s*(?P<half>[ap])\.?m\.?)?"
    r"(?:\s*(?P<zone>(?:utc|gmt)?(?P<sign>[+-])(?P<zone_hour>00):?(?P<zone_minute>00)?|z|utc|gmt))?"
    r"(?![\d:])"
)
_MAX_SHAPES = 500
_FIELDS = ("hour", "minute", "second", "zone", "year", "month", "day")


@dataclass(frozen=True)
class Clock:
    """A column of times, NaN where a cell is missing.

    `seconds` count from the midnight that begins `day` or, in a column with no dates, from
    0:00:00. `day` is None if there are no dates, or if day and month cannot be told apart.
    """

    seconds: FloatArray
    day: datetime | None
    has_dates: bool
    is_time_of_day: bool
    has_zone: bool


def with_dates(table: Table, column: Column) -> Column:
    """Join a column of times to the table's column of dates, if it has exactly one."""
    datetimes = (other for other in table.columns if other.cell_type == "datetime")
    dates = [other for other in datetimes if ":" not in other.sample[0]]
    if len(dates) != 1 or re.search(r"\d{4}|[/-]", re.sub(r"[.,]\d+", "", column.sample[0])):
        return column
    joined = np.strings.add(np.strings.add(dates[0].cells, " "), column.cells)
    return replace(column, cells=np.where(column.cells == "", "", joined))


def read_clock(
    table: Table, column: Column, *, near: datetime | None = None, is_duration: bool = False
) -> Clock:
    """Parse a column of clock times.

    Dates such as 03/10/2026 that the column leaves ambiguous are read as the one closer to `near`.
    With `is_duration`, `1:05` is minutes and seconds.
    """
    fields, shapes = _fields(table, column)
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    has_dates = not np.isnan(fields["year"]).all()
    is_time_of_day = has_dates or any(match["half"] for match in shapes)
    short = np.isnan(second) & ~np.isnan(hour)
    if short.any() and not is_time_of_day and not re.fullmatch("hh?:mm", column.unit.lower()):
        is_minutes = is_duration or column.unit.lower().startswith("m") or np.nanmax(hour) > 23
        if not (is_minutes or any(match["second"] or match["fraction"] for match in shapes)):
            problem = "could be h:mm or mm:ss. Write h:mm:ss, or put (mm:ss) in the heading."
            raise table.error(column, int(short.argmax()), problem)
        hour, minute, second = (
            np.where(short, new, old) for new, old in ((0, hour), (hour, minute), (minute, second))
        )
    is_wrong = (fields["minute"] > 59) | (second > 60) | (is_time_of_day & (hour > 24))
    table.refuse(column, is_wrong, "is not a time.")
    seconds = 3600 * hour + 60 * minute + np.nan_to_num(second) + fields["fraction"]
    # Times keep the zone of the first row, so a change to summer time leaves no hole.
    zones = fields["zone"][~np.isnan(fields["zone"])]
    if len(zones):
        seconds -= np.nan_to_num(fields["zone"] - zones[0])
    day = None
    if has_dates:
        is_day_first = any("." in _TIME.sub("", match.string) for match in shapes)
        days, day = _days(table, column, fields, near, is_day_first=is_day_first)
        seconds += days * DAY_S
    return Clock(seconds, day, has_dates, is_time_of_day, has_zone=len(zones) > 0)


def _fields(table: Table, column: Column) -> tuple[dict[str, FloatArray], list[re.Match[str]]]:
    """Return each cell's date and time fields, and the match of the time in each shape of cell.

    Cells that differ only in their digits have one shape, and are taken apart together.
    """
    cells: list[str] = column.cells.tolist()
    shapes = "\n".join(cells).translate(_AS_ZEROS).split("\n")
    numbering = {shape: group for group, shape in enumerate(dict.fromkeys(shapes))}
    if len(numbering) > _MAX_SHAPES:
        raise table.error(column, 0, "starts a column of times written in too many ways.")
    groups = np.fromiter(map(numbering.__getitem__, shapes), np.intp)
    fields = {name: np.full(len(cells), np.nan) for name in _FIELDS}
    fields |= {"fraction": np.zeros(len(cells)), "may_swap": np.zeros(len(cells))}
    matches = []
    for shape, group in numbering.items():
        if classify(shape) == "missing":
            continue
        rows = np.flatnonzero(groups == group)
        match = _TIME.search(shape.lower()) if len(shape) <= MAX_VALUE_LENGTH else None
        texts = cells if len(numbering) == 1 else [cells[row] for row in rows.tolist()]
        parts = match and classify(shape) == "datetime" and _parts(match, texts)
        if not (match and parts):
            problem = "is not a time like 23:59:58 or 2026-03-10 23:59:58."
            raise table.error(column, int(rows[0]), problem)
        for name, values in parts.items():
            fields[name][rows] = values
        matches.append(match)
    return fields, matches


def _parts(time: re.Match[str], cells: list[str]) -> dict[str, FloatArray | float] | None:
    """Return the fields of cells of one shape.

    If `may_swap`, the `month` may really be the `day`.
    """
    letters = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8)
    digits = letters.reshape(len(cells), -1)

    def number(span: tuple[int, int]) -> FloatArray:
        value = np.zeros(len(cells))
        for at in range(*span):
            value = 10 * value + (digits[:, at] - ord("0"))
        return value

    parts: dict[str, FloatArray | float] = {
        name: number(time.span(name)) for name in ("hour", "minute", "second") if time[name]
    }
    if time["fraction"]:
        parts["fraction"] = number(time.span("fraction")) / 10.0 ** len(time["fraction"])
    if time["half"]:
        parts["hour"] = parts["hour"] % 12 + 12 * (time["half"] == "p")
    if time["zone"]:
        zone_s = 3600 * number(time.span("zone_hour")) + 60 * number(time.span("zone_minute"))
        parts["zone"] = -zone_s if time["sign"] == "-" else zone_s
    date = time.string[: time.start()] + " " * len(time[0]) + time.string[time.end() :]
    spans = [match.span() for match in re.finditer("0+", date)]
    month = next((count for count, name in enumerate(MONTHS, 1) if name in date), None)
    if not spans and month is None:
        return parts
    if len(spans) != (2 if month else 3):
        return None
    is_year_first = spans[0][1] - spans[0][0] == 4
    year = number(spans.pop(0 if is_year_first else -1))
    return parts | {
        "year": np.where(year < 100, year + np.where(year < 85, 2000, 1900), year),
        "month": month or number(spans[0]),
        "day": number(spans[-1]),
        "may_swap": float(not (month or is_year_first)),
    }


def _days(
    table: Table,
    column: Column,
    fields: dict[str, FloatArray],
    near: datetime | None,
    *,
    is_day_first: bool,
) -> tuple[FloatArray, datetime | None]:
    """Return each row's days since the first date, and that date unless it is ambiguous."""
    undated = np.isnan(fields["year"]) & ~np.isnan(fields["hour"])
    table.refuse(column, undated, "has no date, as the other rows do.")
    rows = np.flatnonzero(~np.isnan(fields["year"]))
    year, month, day, may_swap = (fields[key][rows] for key in ("year", "month", "day", "may_swap"))
    swapped = _day_numbers(year, np.where(may_swap, day, month), np.where(may_swap, month, day))
    readings = [swapped] if is_day_first else [_day_numbers(year, month, day), swapped]
    valid = [days for days in readings if not np.isnan(days).any()]
    if not valid:
        raise table.error(column, int(rows[np.isnan(readings[0]).argmax()]), "is not a date.")

    def implausibility(days: FloatArray) -> float:
        """Score a reading of the dates, lowest best: a night is short, and close to `near`."""
        return float(np.ptp(days) + (abs(days[0] - (near - _UNIX_EPOCH).days) if near else 0))

    best = min(valid, key=implausibility)
    is_settled = all(
        implausibility(days) > implausibility(best) or days[0] == best[0] for days in valid
    )
    days = np.full(len(undated), np.nan)
    days[rows] = best - best[0]
    return days, _UNIX_EPOCH + timedelta(days=best[0]) if is_settled else None


def _day_numbers(year: FloatArray, month: FloatArray, day: FloatArray) -> FloatArray:
    """Return the days since 1970, with NaN where there is no such date."""
    months = (12 * (year.clip(0, 9999) - 1970) + month.clip(0, 13) - 1).astype("datetime64[M]")
    first, following = ((months + k).astype("datetime64[D]").astype(np.float64) for k in (0, 1))
    days = first + day - 1
    exists = (year > 1) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    return np.where(exists & (days < following), days, np.nan)


def unwrap_midnight(seconds: FloatArray) -> FloatArray:
    """Unwrap consecutive times of day, by adding a day each time that they pass midnight."""
    steps = np.diff(seconds, prepend=seconds[:1])
    days: FloatArray = np.cumsum(np.rint(-steps / DAY_S))
    return seconds + DAY_S * days


def unix_unit_s(first: float) -> float | None:
    """Return the unit in seconds that makes the number a Unix time from 2001 to 2096, or None."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 <= first * unit < 4e9), None)
