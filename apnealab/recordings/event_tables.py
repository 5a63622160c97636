"""A table as scored events: a start, a duration or an end, and perhaps a kind."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from apnealab.recordings.clocks import Clock, read_clock, with_dates
from apnealab.recordings.headings import SECONDS_IN, seconds_per_unit
from apnealab.recordings.recording import warn
from apnealab.recordings.table import Column, Table
from apnealab.recordings.truth import (
    DAY_S,
    aligned,
    kind_of,
    report_left_out,
    respiratory_events,
)
from apnealab.sim.errors import InputError, quote
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import FloatArray

MOST_EVENTS = 200_000

_START = "start|starts|onset|begin|beginn|beginning|from|debut|inicio"
_END = "end|ends|ende|stop|finish|until|to|offset|fin"
_DURATION = "duration|dur|length|len|dauer|duree|duracion"
_TIME = "time|t|timestamp|clock|elapsed|zeit"
_KIND_WORDS = {"kind", "type", "subtype", "event", "label", "annotation", "description", "class"}
_KIND_WORDS |= {"name", "concept", "text", "category", "typ", "art", "ereignis"}
_COUNTED_IN = {"sample", "samples", "epoch", "epochs", "index", "frame", "frames"}
_LONGEST_NIGHT_S = 16 * 3600
_LONGEST_USUAL_EVENT_S = 600


@dataclass(frozen=True)
class _Columns:
    start: Column | None
    duration: Column | None
    end: Column | None


def lists_events(table: Table) -> bool:
    found = _find_columns(table)
    return bool(_named(table, _START) and (found.duration or found.end))


def events_in(table: Table, start: datetime | None) -> tuple[Event, ...]:
    if len(table) > MOST_EVENTS:
        raise InputError(f"{table.path} has {len(table):,} rows, too many for a list of events.")
    found = _find_columns(table)
    if found.start is None or not (found.duration or found.end):
        lacking = "start" if found.start is None else "duration or end"
        raise InputError(
            f"{table.path} has no column for the {lacking} of an event. {table.headings} "
            "A list of events is headed like start_s,duration_s,kind."
        )
    labels = _labels(table, found)
    is_kept = np.array([kind_of(label) is not None for label in labels], dtype=bool)
    report_left_out(table.path, (label for label in labels if kind_of(label) is None))
    if not is_kept.any():
        return ()
    # The other rows, such as "Lights off", need have no duration.
    reader = _TimeReader(table.only(is_kept), start)
    starts_s, durations_s = reader.read()
    events = respiratory_events(
        table.path,
        [
            Event(round(float(start_s), 9), round(float(duration_s), 9), label)
            for start_s, duration_s, label in zip(
                starts_s, durations_s, filter(kind_of, labels), strict=True
            )
        ],
    )
    if start and reader.origin:
        return aligned(table.path, events, reader.origin, start)
    return events


def _named(table: Table, spellings: str) -> Column | None:
    """The column whose heading has such a word; of several, the one that is plainest to read."""
    pattern = re.compile(f"t?({spellings})(time|zeit|sec|s)?")
    fits = [
        column
        for column in table.columns
        if any(map(pattern.fullmatch, column.words))
        and (column.holds != "moment" or ":" in column.sample[0])
    ]
    return min(
        fits,
        key=lambda column: (
            column.holds == "text",
            bool(column.words & _COUNTED_IN),
            column.holds != "number" or not seconds_per_unit(column.name, column.unit),
            len(column.words - set(SECONDS_IN)),
        ),
        default=None,
    )


def _find_columns(table: Table) -> _Columns:
    duration, end = _named(table, _DURATION), _named(table, _END)
    start = _named(table, _START)
    if start is None:
        others = tuple(column for column in table.columns if column not in (duration, end))
        start = _named(replace(table, columns=others), _TIME)
    return _Columns(start, duration, None if end is start else end)


def _labels(table: Table, found: _Columns) -> list[str]:
    """Each row's label. Kinds given in two columns, as `Apnea` and `central`, are joined."""
    others = [c for c in table.columns if c not in (found.start, found.duration, found.end)]
    headed = [column for column in others if column.words & _KIND_WORDS]
    worded = [column for column in others if column.holds == "text"]
    for candidates in (headed, worded):
        if telling := [c for c in candidates if any(map(kind_of, set(c.cells.tolist())))]:
            break
    else:
        # A number under "event" counts the events; under "type" it is a code.
        telling = [c for c in headed if c.holds == "text" or "event" not in c.words][:1]
    if not telling:
        if worded:
            warn(table.path, f"No column gives a kind, so every row is an apnea. {table.headings}")
        return ["apnea"] * len(table)
    rows = zip(*(column.cells.tolist() for column in telling), strict=True)
    labels = [" ".join(filter(None, row)) for row in rows]
    if "" in labels:
        line = table.lines[labels.index("")]
        warn(table.path, f"Rows with no kind, such as line {line}, are taken as apneas.")
    return [label or "apnea" for label in labels]


class _TimeReader:
    """Reads starts and durations. If they are wall-clock times, they count from `origin`."""

    def __init__(self, table: Table, start: datetime | None) -> None:
        self.table = table
        self.start = start
        self.origin: datetime | None = None
        self.unitless: list[str] = []

    def read(self) -> tuple[FloatArray, FloatArray]:
        found = _find_columns(self.table)
        length = found.duration or found.end
        assert found.start is not None
        assert length is not None
        starts_s, clock = self._seconds(found.start)
        to_end_s = self._until(found.end, starts_s, clock) if found.end else None
        if found.duration:
            durations_s = self._seconds(found.duration, is_duration=True)[0]
        else:
            assert to_end_s is not None
            durations_s = to_end_s
        self._refuse(length, durations_s < 0, "makes the event end before it starts.")
        if to_end_s is not None:
            problem = "does not fit the start and the end of the event."
            self._refuse(length, np.abs(to_end_s - durations_s) > 1.5, problem)
        if clock:
            starts_s = self._on_recording_clock(found.start, clock)
        else:
            self._refuse(found.start, starts_s < 0, "is before the recording starts.")
            problem = "is over a week into the recording. Give seconds from its start."
            self._refuse(found.start, starts_s > 7 * DAY_S, problem)
        if (
            not 1 <= (usual_s := float(np.median(durations_s))) <= _LONGEST_USUAL_EVENT_S
            and usual_s
        ):
            raise InputError(
                f"{self.table.path}: the events would last about {format_duration(usual_s)} "
                f"each. Put the true unit in the heading, like '{length.name} (ms)'."
            )
        if self.unitless:
            warn(
                self.table.path, f"With no unit, {' and '.join(self.unitless)} is read as seconds."
            )
        return starts_s, durations_s

    def _seconds(
        self, column: Column, *, is_duration: bool = False
    ) -> tuple[FloatArray, Clock | None]:
        clock = None
        if column.holds == "moment":
            dated = column if is_duration else with_dates(self.table, column)
            clock = read_clock(self.table, dated, near=self.start, is_duration=is_duration)
            seconds = clock.seconds
        else:
            numbers = self.table.numbers(column)
            unit_s = seconds_per_unit(column.name, numbers.unit)
            if unit_s is None and (numbers.unit or column.words & _COUNTED_IN):
                raise self.table.error(column, 0, "is not in a unit of time. Give it in seconds.")
            if unit_s is None:
                self.unitless.append(quote(column.name))
            seconds = numbers.values * (unit_s or 1.0)
        self._refuse(column, np.isnan(seconds), "is not a time. Each event needs one here.")
        return seconds, clock

    def _until(self, end: Column, starts_s: FloatArray, clock: Clock | None) -> FloatArray:
        ends_s, end_clock = self._seconds(end)
        if clock is None or end_clock is None:
            return ends_s - starts_s
        # Within half a day, so that an event may run over midnight.
        return (ends_s - starts_s + DAY_S / 2) % DAY_S - DAY_S / 2

    def _on_recording_clock(self, column: Column, clock: Clock) -> FloatArray:
        if not self._is_time_of_day(column, clock):
            return clock.seconds
        if self.start is None:
            problem = "is a time of day, and the recording does not tell when it started."
            raise self.table.error(column, 0, f"{problem} Give seconds from its start.")
        if clock.has_zone:
            warn(self.table.path, "The recording is taken to be in the time zone of these events.")
        if clock.has_dates:
            if clock.day is None:
                problem = "could have the day or the month first. Write dates like 2026-03-10."
                raise self.table.error(column, 0, problem)
            self.origin = clock.day
            return clock.seconds
        self.origin = self.start - timedelta(seconds=DAY_S - _LONGEST_NIGHT_S)
        return (clock.seconds - _time_of_day_s(self.origin)) % DAY_S

    def _is_time_of_day(self, column: Column, clock: Clock) -> bool:
        """Whether `1:05:44` is what the wall clock showed, or the time since the start."""
        heading = f"{column.name} {column.unit}".lower()
        if clock.is_time_of_day or re.search("clock|of.day|uhr", heading):
            return True
        is_elapsed = re.search("elapsed|since|relative|mm:ss", heading.replace("h:mm:ss", ""))
        is_short = all(cell.count(":") == 1 for cell in column.sample) and "h:" not in heading
        if is_elapsed or is_short or column.unit == "s" or clock.seconds.max() >= DAY_S:
            return False
        if clock.seconds.max() > _LONGEST_NIGHT_S:
            return True
        if self.start is None:
            warn(self.table.path, f"{quote(column.name)} is read as the time since the start.")
            return False
        start_s = _time_of_day_s(self.start)
        if start_s == 0 or ((clock.seconds - start_s) % DAY_S).max() > _LONGEST_NIGHT_S:
            return False
        raise self.table.error(
            column,
            0,
            f"could be a time of day, or the time since the start at {self.start:%H:%M:%S}. "
            "Head the column 'start clock' or 'start elapsed'.",
        )

    def _refuse(self, column: Column, is_wrong: NDArray[np.bool], problem: str) -> None:
        if is_wrong.any():
            raise self.table.error(column, int(is_wrong.argmax()), problem)


def _time_of_day_s(moment: datetime) -> float:
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
