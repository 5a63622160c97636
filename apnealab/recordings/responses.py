"""A frequency response as a network analyser, LTspice or a lab notebook gives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from apnealab.recordings.messages import warn
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.signals import FloatArray


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """Gain as a ratio and phase from -180° to 180°, at rising frequencies.

    `phase_deg` is None if it was not measured, and NaN where one reading lacks it.
    """

    frequency_hz: FloatArray
    gain: FloatArray
    phase_deg: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.frequency_hz)

    def __repr__(self) -> str:
        low, high = self.frequency_hz[[0, -1]]
        return f"<MeasuredResponse: {len(self)} points from {low:g} to {high:g} Hz>"


@dataclass(frozen=True)
class Responses:
    """The traces of a file by name."""

    path: Path
    traces: dict[str, MeasuredResponse]

    def trace(self, name: str | None) -> MeasuredResponse:
        """Unnamed, the only one, or the only one with a phase: the other is the reference."""
        if name is not None:
            return self.traces[match_name("trace", name, self.traces)]
        traces = list(self.traces.values())
        fits = [trace for trace in traces if trace.phase_deg is not None] or traces
        if len(fits) > 1:
            names = list(self.traces)
            raise InputError(
                f"{self.path} has {len(names)} traces: {', '.join(names[:16])}. "
                f"Name one, as in {self.path.name}:{names[0]}"
            )
        return fits[0]


def response_from(
    path: Path,
    lines: Sequence[int],
    frequency_hz: FloatArray,
    gain: FloatArray,
    phase_deg: FloatArray | None,
) -> MeasuredResponse:
    """The readings that have a frequency and a gain, in order."""
    is_whole = np.isfinite(frequency_hz) & np.isfinite(gain)
    if not is_whole.any():
        raise InputError(f"{path} has no row with both a frequency and a gain.")
    if (frequency_hz < 0).any():
        raise InputError(f"{path}, line {lines[int((frequency_hz < 0).argmax())]}: below 0 Hz.")
    if not is_whole.all():
        line = lines[int(is_whole.argmin())]
        warn(path, f"Rows without a frequency or a gain, such as line {line}, are left out.")
    rows = np.flatnonzero(is_whole)
    rows = rows[np.argsort(frequency_hz[rows], kind="stable")]
    if phase_deg is None or not np.isfinite(phase_deg[rows]).any():
        return MeasuredResponse(frequency_hz[rows], gain[rows])
    phase_deg = np.where(np.isfinite(phase_deg), phase_deg, np.nan)[rows]
    return MeasuredResponse(frequency_hz[rows], gain[rows], wrapped(phase_deg))


def wrapped(degrees: FloatArray) -> FloatArray:
    """The same angles, from -180° to 180°."""
    return np.asarray(degrees - 360 * np.rint(degrees / 360))


def from_decibels(level_db: FloatArray) -> FloatArray:
    with np.errstate(over="ignore"):
        return 10 ** (level_db / 20)
