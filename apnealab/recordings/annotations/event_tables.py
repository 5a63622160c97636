"""Read scored events from a table with a start, a duration or an end, and perhaps a kind."""

from datetime import datetime

import numpy as np

from apnealab.recordings.annotations.event_times import EventTimeReader
from apnealab.recordings.annotations.truth import (
    align_events,
    respiratory_events,
    respiratory_kind,
    warn_ignored_labels,
)
from apnealab.recordings.messages import warn
from apnealab.recordings.tables.event_columns import EventColumns, find_event_columns
from apnealab.recordings.tables.table import Table
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event

MAX_EVENTS = 200_000

_KIND_WORDS = {"kind", "type", "subtype", "event", "label", "annotation", "description", "class"}
_KIND_WORDS |= {"name", "concept", "text", "category", "typ", "art", "ereignis"}


def events_from_table(table: Table, start: datetime | None) -> tuple[Event, ...]:
    """Return the respiratory events in a table. `start` is the recording's wall-clock start."""
    if len(table) > MAX_EVENTS:
        raise InputError(f"{table.path} has {len(table):,} rows, too many for a list of events.")
    found = find_event_columns(table)
    if found.start is None or not (found.duration or found.end):
        lacking = "start" if found.start is None else "duration or end"
        raise InputError(
            f"{table.path} has no column for the {lacking} of an event. {table.headings} "
            "A list of events is headed like start_s,duration_s,kind."
        )
    labels = _labels(table, found)
    is_kept = np.array([respiratory_kind(label) is not None for label in labels], dtype=bool)
    warn_ignored_labels(table.path, (label for label in labels if respiratory_kind(label) is None))
    if not is_kept.any():
        return ()
    # The other rows, such as "Lights off", need have no duration.
    kept = table.only(is_kept)
    found, reader = find_event_columns(kept), EventTimeReader(kept, start)
    assert found.start is not None
    starts_s, durations_s = reader.read(found.start, found.duration, found.end)
    rows = zip(
        starts_s.tolist(), durations_s.tolist(), filter(respiratory_kind, labels), strict=True
    )
    labelled = [Event(round(at_s, 9), round(length_s, 9), label) for at_s, length_s, label in rows]
    events = respiratory_events(table.path, labelled)
    if start and reader.origin:
        return align_events(table.path, events, reader.origin, start)
    return events


def _labels(table: Table, found: EventColumns) -> list[str]:
    """Return each row's label. Kinds in two columns, such as `Apnea` and `central`, are joined."""
    others = [c for c in table.columns if c not in (found.start, found.duration, found.end)]
    headed = [column for column in others if column.words & _KIND_WORDS]
    text_columns = [column for column in others if column.cell_type == "text"]
    for candidates in (headed, text_columns):
        if kind_columns := [
            c for c in candidates if any(map(respiratory_kind, set(c.cells.tolist())))
        ]:
            break
    else:
        # A number under "event" counts the events; under "type" it is a code.
        kind_columns = [c for c in headed if c.cell_type == "text" or "event" not in c.words][:1]
    if not kind_columns:
        if text_columns:
            warn(table.path, f"No column gives a kind, so every row is an apnea. {table.headings}")
        return ["apnea"] * len(table)
    rows = zip(*(column.cells.tolist() for column in kind_columns), strict=True)
    labels = [" ".join(filter(None, row)) for row in rows]
    if "" in labels:
        line = table.lines[labels.index("")]
        warn(table.path, f"Rows with no kind, such as line {line}, are taken as apneas.")
    return [label or "apnea" for label in labels]
