"""Summarize what a file holds, for `apnealab inspect`."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from apnealab.recordings.annotations.annotation import Annotation
from apnealab.recordings.annotations.beats import (
    beats_from_annotations,
    beats_from_table,
    is_beat_table,
)
from apnealab.recordings.annotations.epochs import annotated_minutes, epoch_events
from apnealab.recordings.annotations.event_tables import events_from_table
from apnealab.recordings.messages import message_without_path, warn
from apnealab.recordings.opening import open_file
from apnealab.recordings.reading import as_recording
from apnealab.recordings.recording import Recording, unchecked_values
from apnealab.recordings.responses import Responses
from apnealab.recordings.tables.event_columns import is_event_table
from apnealab.recordings.tables.responses import is_response_table, responses_from_table
from apnealab.recordings.tables.table import Table
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray, Samples

_MAX_SAMPLES_CHECKED = 100_000_000


@dataclass(frozen=True)
class ChannelSummary:
    """The size of one channel.

    `rate_hz` is None if the values are not evenly spaced in time. `gaps` counts the missing
    samples, and is None if the samples were not loaded.
    """

    name: str
    unit: str
    rate_hz: float | None
    samples: int
    gaps: int | None


@dataclass(frozen=True)
class FileSummary:
    """What a file holds.

    `holds` is "signals", "annotations", "events", "beats", "minutes" or "response". `labels` counts
    the annotations, events or minutes of each kind.
    """

    holds: str
    channels: tuple[ChannelSummary, ...] = ()
    duration_s: float | None = None
    start: datetime | None = None
    labels: dict[str, int] = field(default_factory=dict)
    remark: str = ""


def summarize(path: Path, rate_hz: float | None = None) -> FileSummary:
    """Open a file, decide what it holds and summarize it."""
    content = open_file(path, rate_hz)
    if isinstance(content, Table):
        if is_response_table(content):
            return _of_responses(responses_from_table(content))
        if is_event_table(content):
            return _of_listed_events(content)
        if is_beat_table(content):
            return _of_beats(beats_from_table(content, rate_hz), {})
    if isinstance(content, Responses):
        return _of_responses(content)
    if isinstance(content, str):
        return _of_minutes(content)
    if isinstance(content, list):
        return _of_annotations(path, content)
    return _of_recording(as_recording(path, content, rate_hz))


def _uneven_channel(name: str, unit: str, values: FloatArray) -> ChannelSummary:
    return ChannelSummary(name, unit, None, len(values), int(np.isnan(values).sum()))


def _of_recording(recording: Recording) -> FileSummary:
    """Summarize a recording. Its gaps are counted only if it is small enough to load."""
    is_small = sum(channel.samples for channel in recording.channels) <= _MAX_SAMPLES_CHECKED
    channels = []
    for channel in recording.channels:
        gaps = None
        try:
            gaps = int(np.isnan(unchecked_values(channel)).sum()) if is_small else None
        except InputError as error:
            warn(recording.path, message_without_path(error, recording.path))
        if gaps == channel.samples:
            warn(recording.path, f"{channel.name!r} holds no valid data, as with no sensor on.")
        channels.append(
            ChannelSummary(channel.name, channel.unit, channel.rate_hz, channel.samples, gaps)
        )
    return FileSummary(
        "signals" if channels else "annotations",
        tuple(channels),
        recording.duration_s,
        recording.start,
        Counter(event.kind for event in recording.events),
    )


def _of_annotations(path: Path, annotations: list[Annotation]) -> FileSummary:
    """Summarize WFDB annotations as minutes, beats or events, whichever fits first."""
    if letters := annotated_minutes(annotations):
        return _of_minutes(letters)
    labels = Counter(one.label for one in annotations)
    with suppress(InputError):
        return _of_beats(beats_from_annotations(path, annotations), labels)
    with suppress(InputError):
        return _of_events(epoch_events(path, annotations))
    return FileSummary(
        "annotations", duration_s=max((a.time_s for a in annotations), default=0.0), labels=labels
    )


def _of_listed_events(table: Table) -> FileSummary:
    """Summarize a table of events. Clock times cannot be placed without a recording."""
    if any(column.cell_type == "datetime" for column in table.columns):
        remark = f"{len(table):,} rows with clock times, which --truth places on a recording."
        return FileSummary("events", remark=remark)
    return _of_events(events_from_table(table, None))


def _of_events(events: tuple[Event, ...]) -> FileSummary:
    end_s = max((event.end_s for event in events), default=0.0)
    return FileSummary("events", duration_s=end_s, labels=Counter(event.kind for event in events))


def _of_minutes(letters: str) -> FileSummary:
    return FileSummary("minutes", duration_s=60.0 * len(letters), labels=Counter(letters))


def _of_beats(beats: Samples, labels: dict[str, int]) -> FileSummary:
    rate_bpm = 60 / np.median(np.diff(beats.times_s))
    return FileSummary(
        "beats",
        (_uneven_channel("rr", "s", beats.values),),
        float(beats.times_s[-1]),
        labels=labels,
        remark=f"The median heart rate is {rate_bpm:.0f} beats a minute.",
    )


def _of_responses(responses: Responses) -> FileSummary:
    channels = []
    for name, trace in responses.traces.items():
        channels.append(_uneven_channel(name, "V/V", trace.gain))
        if trace.phase_deg is not None:
            channels.append(_uneven_channel(f"{name} phase", "°", trace.phase_deg))
    frequencies_hz = np.concatenate([trace.frequency_hz for trace in responses.traces.values()])
    low, high = (format_quantity(f, "Hz") for f in (frequencies_hz.min(), frequencies_hz.max()))
    return FileSummary("response", tuple(channels), remark=f"It runs from {low} to {high}.")
