"""Load the inputs of a run or an analysis: the signal for each role, and the true events."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from pathlib import Path

from apnealab.recordings.annotations.truth import align_events
from apnealab.recordings.headings import words
from apnealab.recordings.messages import warn
from apnealab.recordings.opening import identify
from apnealab.recordings.reading import read_events, read_recording, split_source
from apnealab.recordings.recording import Recording
from apnealab.sim import errors
from apnealab.sim.events import Event
from apnealab.sim.quantities import format_duration
from apnealab.sim.signals import Signal

SignalLike = Signal | str | PathLike[str]
TruthLike = Iterable[Event] | str | PathLike[str]

TRUE_PREFIX = "true "
"""The prefix that tells true events from detections in a run's EDF file."""
_SIGNALS_OF_EVERY_RUN = {"airflow", "effort", "sao2", "heart_rate"}
_SIGNALS_OF_A_PATIENT = {"airflow", "effort", "sao2", "chest"}

# Patterns in a channel's name that show it can play a role, best first. They see the name as
# lower-case words with a space on either side: "AccelX (g)" is " accel x g ".
_ROLE_PATTERNS = {
    "airflow": ("air ?flow", "flow", "therm", "nasal", "resp"),
    "spo2": (" s ?[pa] ?[o0] ?2", "oxygen level", "saturation", " o ?2 sat| o? ?sat ", "oxygen"),
    "effort": ("effort", "chest|thor| tho |rib ?cage| resp c ", " abd| resp a "),
    "ecg": ("e[ck]g", " (ml ?)?ii ", " lead | v[1-6] "),
    "ppg": ("ppg", "pleth"),
    "red": (r"(?<!infra) red ",),
    "infrared": ("infra ?red", " ir "),
    **{f"accel_{x}": (f"^ {x} $", f"acc.*{x} | {x} .*acc", f" a?{x} ") for x in "xyz"},
}


@dataclass(frozen=True)
class Source:
    """A signal with the file, channel and wall-clock start that it came from, where known."""

    signal: Signal
    path: Path | None = None
    channel: str | None = None
    start: datetime | None = None


def open_source(
    given: SignalLike, *, role: str, rate_hz: float | None = None, is_body: bool = False
) -> Source:
    """Load `FILE[:CHANNEL]`, or wrap a `Signal`. `role` picks the channel if none is named.

    A true signal of a simulated patient is picked only for a part of the body, as `is_body` says.
    """
    if isinstance(given, Signal):
        return Source(given)
    path, channel = split_source(given)
    recording = read_recording(path, rate_hz=rate_hz)
    name = channel or (choose_channel if is_body else choose_measured)(recording, role)
    return Source(recording.signal(name), path, channel, recording.start)


def true_channels(recording: Recording) -> set[str]:
    """Return the channels that hold a simulated patient's true state, which no device measured."""
    names = {channel.name for channel in recording.channels}
    for true in (_SIGNALS_OF_EVERY_RUN, _SIGNALS_OF_A_PATIENT):
        if names >= true and identify(recording.path)[0].is_written_by_apnealab(recording.path):
            return true
    return set()


def choose_measured(recording: Recording, role: str, taken: Collection[str] = ()) -> str | None:
    """Choose as `choose_channel` does, but never a true signal of a run.

    The file of a patient alone holds nothing else, so there one is chosen, with a warning.
    """
    true = true_channels(recording)
    if not true:
        return choose_channel(recording, role, taken)
    measured = tuple(channel for channel in recording.channels if channel.name not in true)
    if name := choose_channel(replace(recording, channels=measured), role, taken):
        return name
    fits = [name for name in matching_channels(recording, role, taken) if name in true]
    if fits and not measured:
        warn(recording.path, f"{fits[0]!r} is the patient's true signal, which no sensor has read.")
        return fits[0]
    if fits:
        raise errors.InputError(
            f"{recording.path}: {fits[0]!r} is the patient's true signal, so it is used as "
            f"{role!r} only if you name it, as in {recording.path.name}:{fits[0]}. The device's "
            f"own signals are: {', '.join(channel.name for channel in measured)}."
        )
    return None


def as_truth(truth: TruthLike, *, start: datetime | None, recorded_s: float) -> tuple[Event, ...]:
    """Return the true events in a file or a list, in order.

    Those after `recorded_s` are dropped with a warning, since they hint at a wrong file or unit.
    """
    events = _read_truth(Path(truth), start) if isinstance(truth, str | PathLike) else tuple(truth)
    if late := sum(event.start_s >= recorded_s for event in events):
        errors.warn(
            f"{late} of the {len(events)} true events start after the recording ends, at "
            f"{format_duration(recorded_s)}, and are left out."
        )
    return tuple(sorted(event for event in events if event.start_s < recorded_s))


def _read_truth(path: Path, start: datetime | None) -> tuple[Event, ...]:
    """Read true events. Of a run's own EDF file, take those marked true and not the detections."""
    file_format, _ = identify(path)
    if not file_format.is_written_by_apnealab(path):
        return read_events(path, start=start)
    run = read_recording(path)
    if not {channel.name for channel in run.channels} >= _SIGNALS_OF_EVERY_RUN:
        return read_events(path, start=start)
    marked = [event for event in run.events if event.kind.startswith(TRUE_PREFIX)]
    if not marked:
        warn(path, "This run had no true events. Its detections are not taken for them.")
    events = [replace(event, kind=event.kind.removeprefix(TRUE_PREFIX)) for event in marked]
    return align_events(path, events, run.start, start) if run.start and start else tuple(events)


def matching_channels(recording: Recording, role: str, taken: Collection[str] = ()) -> list[str]:
    """Return the names of the channels that match the role best, except those in `taken`."""
    names = [channel.name for channel in recording.channels if channel.name not in taken]
    exact = [name for name in names if name.casefold() == role.casefold()]
    patterns = _ROLE_PATTERNS.get(role, (re.escape(_spaced(role)),))
    fits = ([name for name in names if re.search(hint, _spaced(name))] for hint in patterns)
    return exact or next(filter(None, fits), [])


def choose_channel(recording: Recording, role: str, taken: Collection[str] = ()) -> str | None:
    """Return the one channel that matches the role, or None.

    Of several ECG leads, take the first.
    """
    fits = matching_channels(recording, role, taken)
    if role == "ecg" and len(fits) != 1 and len(recording.channels) > 1:
        fits = (fits or [c.name for c in recording.channels if c.unit == "mV"])[:1]
        if fits:
            warn(recording.path, f"{fits[0]!r} is taken as the ECG. FILE:CHANNEL names another.")
    return fits[0] if len(fits) == 1 else None


def _spaced(name: str) -> str:
    """Return the name as lower-case words with a space on either side of each."""
    return " ".join(["", *words(name), ""])
