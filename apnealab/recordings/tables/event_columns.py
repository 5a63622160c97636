"""Find the columns of a table that give the start, duration and end of events."""

import re
from dataclasses import dataclass, replace

from apnealab.recordings.headings import SECONDS_IN, seconds_per_unit
from apnealab.recordings.tables.table import Column, Table

COUNTED_IN = {"sample", "samples", "epoch", "epochs", "index", "frame", "frames"}
"""Words in the heading of a column whose numbers are counts, and no times."""

_START = "start|starts|onset|begin|beginn|beginning|from|debut|inicio"
_END = "end|ends|ende|stop|finish|until|to|offset|fin"
_DURATION = "duration|dur|length|len|dauer|duree|duracion"
_TIME = "time|t|timestamp|clock|elapsed|zeit"


@dataclass(frozen=True)
class EventColumns:
    start: Column | None
    duration: Column | None
    end: Column | None


def lists_events(table: Table) -> bool:
    found = find_event_columns(table)
    return bool(_named(table, _START) and (found.duration or found.end))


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


def find_event_columns(table: Table) -> EventColumns:
    duration, end = _named(table, _DURATION), _named(table, _END)
    start = _named(table, _START)
    if start is None:
        others = tuple(column for column in table.columns if column not in (duration, end))
        start = _named(replace(table, columns=others), _TIME)
    return EventColumns(start, duration, None if end is start else end)
