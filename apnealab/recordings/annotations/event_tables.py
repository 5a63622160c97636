"""A table as scored events: a start, a duration or an end, and perhaps a kind."""

import re
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from apnealab.recordings.annotations.event_times import COUNTED_IN, EventTimeReader
from apnealab.recordings.annotations.truth import (
    aligned,
    events_of_our_kinds,
    kind_of,
    report_left_out,
)
from apnealab.recordings.messages import warn
from apnealab.recordings.tables.headings import SECONDS_IN, seconds_per_unit
from apnealab.recordings.tables.table import Column, Table
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event

MAX_EVENTS = 200_000

_START = "start|starts|onset|begin|beginn|beginning|from|debut|inicio"
_END = "end|ends|ende|stop|finish|until|to|offset|fin"
_DURATION = "duration|dur|length|len|dauer|duree|duracion"
_TIME = "time|t|timestamp|clock|elapsed|zeit"
_KIND_WORDS = {"kind", "type", "subtype", "event", "label", "annotation", "description", "class"}
_KIND_WORDS |= {"name", "concept", "text", "category", "typ", "art", "ereignis"}


@dataclass(frozen=True)
class _Columns:
    start: Column | None
    duration: Column | None
    end: Column | None


def lists_events(table: Table) -> bool:
    found = _find_columns(table)
    return bool(_named(table, _START) and (found.duration or found.end))


def events_in(table: Table, start: datetime | None) -> tuple[Event, ...]:
    if len(table) > MAX_EVENTS:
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
    kept = table.only(is_kept)
    found, reader = _find_columns(kept), EventTimeReader(kept, start)
    assert found.start is not None
    starts_s, durations_s = reader.read(found.start, found.duration, found.end)
    rows = zip(starts_s.tolist(), durations_s.tolist(), filter(kind_of, labels), strict=True)
    labelled = [Event(round(at_s, 9), round(length_s, 9), label) for at_s, length_s, label in rows]
    events = events_of_our_kinds(table.path, labelled)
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
            bool(column.words & COUNTED_IN),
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
