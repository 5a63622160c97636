"""The way in: a recording, one of its signals, or the events scored on it."""

import math
import os
import re
from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path

from apnealab.recordings.edf_reading import has_annotation_channel, read_edf
from apnealab.recordings.event_tables import events_in
from apnealab.recordings.formats import is_edf, read_table_text
from apnealab.recordings.recording import Recording, warn
from apnealab.recordings.signal_tables import recording_in
from apnealab.recordings.table_layout import parse_table
from apnealab.recordings.truth import aligned, respiratory_events
from apnealab.sim.errors import InputError, quote
from apnealab.sim.events import Event
from apnealab.sim.signals import Signal


def read_recording(path: str | PathLike[str], *, rate_hz: float | None = None) -> Recording:
    """Open an EDF, EDF+ or BDF file, or a table. `rate_hz` is for a table that states no rate."""
    path = Path(path)
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"A sample rate must be above 0 Hz, not {quote(rate_hz)}.")
    if is_edf(path):
        recording = read_edf(path)
    else:
        recording = recording_in(parse_table(path, read_table_text(path)), rate_hz)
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
    if not is_edf(path):
        return events_in(parse_table(path, read_table_text(path)), start)
    recording = read_edf(path)
    if not recording.events and not has_annotation_channel(path):
        raise InputError(f"{path} is a plain EDF file: it holds signals, but no annotations.")
    events = respiratory_events(path, recording.events)
    return aligned(path, events, recording.start, start) if recording.start and start else events


def split_source(source: str | PathLike[str]) -> tuple[Path, str | None]:
    """The file and the channel in `FILE[:CHANNEL]`. Either may hold colons of its own."""
    text = os.fspath(source)
    drive = 2 if re.match(r"[A-Za-z]:[\\/]", text) else 0
    colons = [at for at, letter in enumerate(text) if letter == ":" and at >= max(drive, 1)]
    # Unlike Path.is_file, this is False for a name that the system cannot hold.
    existing = [at for at in (*colons, len(text)) if os.path.isfile(text[:at])]  # noqa: PTH113
    after_suffix = [at for at in colons if re.search(r"\.[A-Za-z]\w{0,4}$", text[:at])]
    at = existing[-1] if existing else next(iter(after_suffix), len(text))
    return Path(text[:at]), text[at + 1 :].strip() or None
