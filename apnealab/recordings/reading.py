"""The way in: a recording, one of its signals, or the events scored on it."""

import math
import os
import re
from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path

from apnealab.recordings.beats import beats_among, beats_in
from apnealab.recordings.edf_reading import has_annotation_channel, read_edf
from apnealab.recordings.epochs import annotated_minutes, epoch_events, minute_letters
from apnealab.recordings.event_tables import events_in
from apnealab.recordings.formats import Format, identify, names_a_record, read_table_text
from apnealab.recordings.recording import Recording, warn
from apnealab.recordings.signal_tables import recording_in
from apnealab.recordings.table import Table
from apnealab.recordings.table_layout import parse_table
from apnealab.recordings.truth import aligned, respiratory_events
from apnealab.recordings.wfdb_annotations import (
    LISTING,
    Annotation,
    as_recording,
    read_binary_annotations,
    read_listed_annotations,
)
from apnealab.recordings.wfdb_signals import read_wfdb
from apnealab.sim.errors import InputError, quote
from apnealab.sim.events import Event
from apnealab.sim.signals import Samples, Signal


def _open(path: Path, rate_hz: float | None = None) -> Recording | Table | list[Annotation]:
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"A sample rate must be above 0 Hz, not {quote(rate_hz)}.")
    found, path = identify(path)
    if found is Format.EDF:
        return read_edf(path)
    if found is Format.WFDB:
        return read_wfdb(path)
    if found is Format.WFDB_ANNOTATIONS:
        return read_binary_annotations(path, rate_hz)
    text = read_table_text(path)
    if LISTING.search(text[:4000]):
        return read_listed_annotations(path, text)
    return parse_table(path, text)


def read_beats(source: str | PathLike[str], *, rate_hz: float | None = None) -> Samples:
    """The times of the R waves, each with the interval before it in seconds, or NaN if unknown.

    A WFDB record stands for its `.atr` or `.qrs` file. `rate_hz` is for sample numbers.
    """
    found, path = identify(Path(source))
    if found is Format.WFDB:
        beside = (path.with_suffix(suffix) for suffix in (".atr", ".qrs", ".ecg"))
        path = next(filter(Path.is_file, beside), path)
    content = _open(path, rate_hz)
    if isinstance(content, Recording):
        raise InputError(f"{path} is {found.value}, not a list of beats.")
    return beats_in(content, rate_hz) if isinstance(content, Table) else beats_among(path, content)


def read_minute_labels(path: str | PathLike[str]) -> str:
    """A letter for each minute from 0 s: `A` if it holds apnea, `N` if not."""
    found, path = identify(Path(path))
    if found is Format.TEXT and not LISTING.search((text := read_table_text(path))[:4000]):
        return minute_letters(path, text)
    content = _open(path)
    if isinstance(content, list) and (letters := annotated_minutes(content)):
        return letters
    raise InputError(f"{path} does not hold an A or an N for each minute.")


def read_recording(path: str | PathLike[str], *, rate_hz: float | None = None) -> Recording:
    """Open a file of signals or annotations. `rate_hz` is for one that states no rate."""
    path = Path(path)
    recording = _open(path, rate_hz)
    if isinstance(recording, Table):
        recording = recording_in(recording, rate_hz)
    elif isinstance(recording, list):
        recording = as_recording(path, recording)
    rates_hz = [channel.rate_hz for channel in recording.channels]
    if rate_hz and rates_hz and not any(math.isclose(rate_hz, r, rel_tol=1e-3) for r in rates_hz):
        warn(path, f"Its own rate of {max(rates_hz):g} Hz is used, not the {rate_hz:g} Hz given.")
    return recording


def read_signal(
    source: str | PathLike[str], *, rate_hz: float | None = None, prefer: Sequence[str] = ()
) -> Signal:
    """The signal at `FILE[:CHANNEL]`. `prefer` picks a channel as in `Recording.signal`."""
    path, name = split_source(source)
    return read_recording(path, rate_hz=rate_hz).signal(name, prefer=prefer)


def read_events(path: str | PathLike[str], *, start: datetime | None = None) -> tuple[Event, ...]:
    """The respiratory events in a table or in EDF+ annotations, in order.

    `start` is the wall-clock time of 0 s in the recording that they were scored on.
    """
    path = Path(path)
    start = start and start.replace(tzinfo=None)
    recording = _open(path)
    if isinstance(recording, Table):
        return events_in(recording, start)
    if isinstance(recording, list):
        return epoch_events(path, recording)
    if identify(path)[0] is Format.WFDB:
        raise InputError(f"{path} holds the signals of a WFDB record. Give its annotation file.")
    if not recording.events and not has_annotation_channel(path):
        raise InputError(f"{path} is a plain EDF file: it holds signals, but no annotations.")
    events = respiratory_events(path, recording.events)
    return aligned(path, events, recording.start, start) if recording.start and start else events


def split_source(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """The file and the channel in `FILE[:CHANNEL]`. Either may hold colons of its own."""
    text = os.fspath(source)
    drive = 2 if re.match(r"[A-Za-z]:[\\/]", text) else 0
    colons = [at for at, letter in enumerate(text) if letter == ":" and at >= max(drive, 1)]
    existing = [
        at
        for at in (*colons, len(text))
        # Unlike Path.is_file, this is False for a name that the system cannot hold.
        if os.path.isfile(text[:at]) or names_a_record(text[:at])  # noqa: PTH113
    ]
    after_suffix = [at for at in colons if re.search(r"\.[A-Za-z]\w{0,4}$", text[:at])]
    at = existing[-1] if existing else next(iter(after_suffix), len(text))
    return Path(text[:at]), text[at + 1 :].strip() or None
