"""The way in: a recording or one of its signals, scored events, beats, or a frequency response."""

import math
import os
import re
from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path

from apnealab.recordings.annotations.beats import beats_among, beats_in
from apnealab.recordings.annotations.epochs import annotated_minutes, epoch_events, minute_letters
from apnealab.recordings.annotations.event_tables import events_in
from apnealab.recordings.annotations.truth import aligned, events_of_our_kinds
from apnealab.recordings.formats.base import Content
from apnealab.recordings.formats.text import TextFormat, read_table_text
from apnealab.recordings.formats.wfdb.header import names_a_record
from apnealab.recordings.formats.wfdb.listing import is_listing
from apnealab.recordings.messages import warn
from apnealab.recordings.opening import describe, identify, open_file
from apnealab.recordings.recording import Recording
from apnealab.recordings.responses import MeasuredResponse, Responses
from apnealab.recordings.tables.responses import lists_a_response, responses_in
from apnealab.recordings.tables.signals import recording_in
from apnealab.recordings.tables.table import Table
from apnealab.sim.errors import InputError
from apnealab.sim.events import Event
from apnealab.sim.signals import Samples, Signal


def read_recording(path: str | PathLike[str], *, rate_hz: float | None = None) -> Recording:
    """Open a file of signals or annotations. `rate_hz` is for one that states no rate."""
    return as_recording(Path(path), open_file(Path(path), rate_hz), rate_hz)


def as_recording(path: Path, content: Content, rate_hz: float | None) -> Recording:
    if isinstance(content, list):
        return Recording(path, (), tuple(Event(one.time_s, 0.0, one.label) for one in content))
    if isinstance(content, Table):
        if lists_a_response(content):
            raise InputError(f"{path} holds a frequency response, not a recording over time.")
        content = recording_in(content, rate_hz)
    if not isinstance(content, Recording):
        raise InputError(f"{path} holds {describe(content)}, not a recording over time.")
    rates_hz = [channel.rate_hz for channel in content.channels]
    if rate_hz and rates_hz and not any(math.isclose(rate_hz, r, rel_tol=1e-3) for r in rates_hz):
        warn(path, f"Its own rate of {max(rates_hz):g} Hz is used, not the {rate_hz:g} Hz given.")
    return content


def read_signal(
    source: str | PathLike[str], *, rate_hz: float | None = None, prefer: Sequence[str] = ()
) -> Signal:
    """The signal at `FILE[:CHANNEL]`. `prefer` picks a channel as in `Recording.signal`."""
    path, name = split_source(source)
    return read_recording(path, rate_hz=rate_hz).signal(name, prefer=prefer)


def read_events(path: str | PathLike[str], *, start: datetime | None = None) -> tuple[Event, ...]:
    """The respiratory events in a table, in EDF+ annotations or in WFDB epoch notes, in order.

    `start` is the wall-clock time of 0 s in the recording that they were scored on.
    """
    path = Path(path)
    start = start and start.replace(tzinfo=None)
    file_format, main_file = identify(path)
    content = file_format.read(main_file, None)
    if isinstance(content, Table):
        return events_in(content, start)
    if isinstance(content, list):
        return epoch_events(path, content)
    if not isinstance(content, Recording) or not file_format.holds_events(content):
        raise InputError(f"{path} holds {describe(content)}, not a list of events.")
    events = events_of_our_kinds(path, content.events)
    return aligned(path, events, content.start, start) if content.start and start else events


def read_beats(source: str | PathLike[str], *, rate_hz: float | None = None) -> Samples:
    """The times of the R waves, each with the interval before it in seconds, or NaN if unknown.

    A WFDB record stands for its `.atr`, `.qrs` or `.ecg` file. `rate_hz` is for sample numbers.
    """
    file_format, path = identify(Path(source))
    path = file_format.beats_file(path)
    content = open_file(path, rate_hz)
    if isinstance(content, Table):
        return beats_in(content, rate_hz)
    if isinstance(content, list):
        return beats_among(path, content)
    raise InputError(f"{path} holds {describe(content)}, not a list of beats.")


def read_minute_labels(path: str | PathLike[str]) -> str:
    """A letter for each minute from 0 s: `A` if it holds apnea, `N` if not."""
    file_format, path = identify(Path(path))
    if isinstance(file_format, TextFormat):
        text = read_table_text(path)
        if not is_listing(text):
            return minute_letters(path, text)
    content = file_format.read(path, None)
    letters = annotated_minutes(content) if isinstance(content, list) else content
    if isinstance(letters, str):
        return letters
    raise InputError(f"{path} holds {describe(content)}, not an A or an N for each minute.")


def read_response(source: str | PathLike[str]) -> MeasuredResponse:
    """The frequency response at `FILE[:TRACE]`: a Bode export, LTspice text or a typed table."""
    path, name = split_source(source)
    content = open_file(path)
    if isinstance(content, Table):
        content = responses_in(content)
    if not isinstance(content, Responses):
        raise InputError(f"{path} holds {describe(content)}, not a frequency response.")
    return content.trace(name)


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
