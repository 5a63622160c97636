"""A signal that stands in for a stage of the chain, with where it came from."""

from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

from apnealab.recordings.reading import read_recording, split_source
from apnealab.sim.signals import Signal

# Words in a channel's name that show it can play a role, best first.
_HINTS = {"airflow": ("airflow", "flow", "therm", "nasal", "resp")}


@dataclass(frozen=True)
class Source:
    signal: Signal
    path: Path | None = None
    channel: str | None = None
    start: datetime | None = None


def open_source(
    given: Signal | str | PathLike[str], *, role: str, rate_hz: float | None = None
) -> Source:
    """`given` itself, or the signal at `FILE[:CHANNEL]`; `role` picks an unnamed channel."""
    if isinstance(given, Signal):
        return Source(given)
    path, channel = split_source(given)
    recording = read_recording(path, rate_hz=rate_hz)
    signal = recording.signal(channel, prefer=_HINTS.get(role, (role,)))
    return Source(signal, path, channel, recording.start)
