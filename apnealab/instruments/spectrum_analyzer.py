"""The spectrum analyser: Welch's averaged periodogram, with tones and distortion read off it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apnealab.instruments.taps import BoardTap, Drive, Measurable, refuse_rate, tap_into
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity, parse_quantity, positive
from apnealab.sim.signals import FloatArray, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A Blackman-Harris window keeps a tone within four lines either side, to -92 dB.
_TONE_LINES = 4
_MAX_HARMONIC = 10
_PERIODS_RECORDED = 64
_SEGMENTS_IN_A_RECORD = 4
_MIN_SEGMENT_LENGTH, _MAX_DEFAULT_SEGMENT_LENGTH = 32, 65_536
_SAMPLES_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """`density` is one-sided, in `unit`/√Hz, from `averages` segments with their means removed."""

    name: str
    frequency_hz: FloatArray
    density: FloatArray
    unit: str
    averages: int

    def __repr__(self) -> str:
        return f"<Spectrum of {self.name}: {self.summary()}>"

    def summary(self) -> str:
        size = format_quantity(self.rms(), self.unit, digits=3)
        return f"{size} RMS, strongest at {format_quantity(self.peak_hz, 'Hz')}"

    @property
    def resolution_hz(self) -> float:
        """The spacing of the lines. Tones are told apart from nine lines away."""
        return float(self.frequency_hz[1])

    @property
    def peak_hz(self) -> float:
        """The frequency of the strongest tone, as the centre of its power."""
        strongest_hz = float(self.frequency_hz[1 + self.density[1:].argmax()])
        lines = self._lines_of(strongest_hz)
        power = self.density[lines] ** 2
        return float(self.frequency_hz[lines] @ power / power.sum()) if power.any() else 0.0

    @property
    def thd(self) -> float:
        """Harmonics 2 to 10 of the strongest tone over that tone, as a ratio of RMS values."""
        peak_hz = self.peak_hz
        if peak_hz <= 2 * _TONE_LINES * self.resolution_hz:
            raise InputError(
                f"Lines {self.resolution_hz:.3g} Hz apart cannot separate the harmonics of "
                f"{peak_hz:.3g} Hz. Lower resolution_hz, or record for longer."
            )
        harmonics_hz = peak_hz * np.arange(2, _MAX_HARMONIC + 1)
        sizes = [self.amplitude_at(f) for f in harmonics_hz if f < self.frequency_hz[-1]]
        return math.hypot(*sizes) / self.amplitude_at(peak_hz)

    def amplitude_at(self, frequency_hz: float | str) -> float:
        """The peak size of a tone, wherever it falls between two lines."""
        hertz = parse_quantity(frequency_hz, "Hz")
        if not 0 < hertz <= self.frequency_hz[-1]:
            raise InputError(
                f"{hertz:g} Hz is outside the spectrum, which ends at {self.frequency_hz[-1]:g} Hz."
            )
        return math.sqrt(2) * self._rms_of(self._lines_of(hertz))

    def rms(self, low_hz: float | str = 0.0, high_hz: float | str | None = None) -> float:
        """The RMS value of all that lies in a band, DC left out."""
        low = parse_quantity(low_hz, "Hz")
        high = math.inf if high_hz is None else parse_quantity(high_hz, "Hz")
        first = int(np.searchsorted(self.frequency_hz, low))
        stop = int(np.searchsorted(self.frequency_hz, high, "right"))
        if first >= stop:
            raise InputError(f"The spectrum has no line from {low:g} to {high:g} Hz.")
        return self._rms_of(slice(first, stop))

    def plot(self) -> "Figure":
        from apnealab.instruments.plots.frequency import plot_spectrum

        title = f"{self.name}: {self.summary()}"
        return plot_spectrum(self.frequency_hz[1:], self.density[1:], unit=self.unit, title=title)

    def _lines_of(self, tone_hz: float) -> slice:
        line = round(tone_hz / self.resolution_hz)
        return slice(max(line - _TONE_LINES, 0), line + _TONE_LINES + 1)

    def _rms_of(self, lines: slice) -> float:
        return math.sqrt(float(np.sum(self.density[lines] ** 2)) * self.resolution_hz)


class SpectrumAnalyzer:
    """Attaches as the `Oscilloscope` does: to a driven board, a `Night`, or signals."""

    def __init__(
        self,
        source: Measurable,
        *,
        drive: Drive = None,
        engine: str = "auto",
        seed: int | None = None,
    ) -> None:
        self._tap = tap_into(source, drive, engine, seed)

    def measure(
        self,
        channel: str | None = None,
        *,
        duration_s: float | str | None = None,
        start_s: float | str | None = None,
        resolution_hz: float | str | None = None,
        rate_hz: float | str | None = None,
    ) -> Spectrum:
        """The spectrum of 64 settled periods on a board, or of a whole recording.

        A coarser `resolution_hz` averages more segments. Segments with a gap are skipped.
        """
        tap, name = self._tap, self._tap.find(channel)
        start = None if start_s is None else parse_quantity(start_s, "s")
        duration = None if duration_s is None else positive(duration_s, "s", "A duration")
        segment_s = None
        if resolution_hz is not None:
            segment_s = 1 / positive(resolution_hz, "Hz", "A resolution")
        if isinstance(tap, BoardTap):
            usual_s = max(tap.duration_s(_PERIODS_RECORDED), segment_s or 0)
            signal = tap.read([name], start, duration or usual_s, tap.rate_hz(rate_hz))[name]
        else:
            refuse_rate(rate_hz)
            signal = tap.read(name, start, duration or math.inf)
        if segment_s is None:
            usual = min(len(signal) // _SEGMENTS_IN_A_RECORD, _MAX_DEFAULT_SEGMENT_LENGTH)
            return _welch(name, signal, max(usual, _MIN_SEGMENT_LENGTH))
        return _welch(name, signal, round(segment_s * signal.rate_hz))


def _welch(name: str, signal: Signal, length: int) -> Spectrum:
    from scipy.signal.windows import blackmanharris

    if not _MIN_SEGMENT_LENGTH <= length <= len(signal):
        raise InputError(
            f"This resolution needs segments of {length:,} samples. They must have at least "
            f"{_MIN_SEGMENT_LENGTH}, and the record has {len(signal):,}. Change resolution_hz, or "
            "record for longer."
        )
    window = blackmanharris(length, sym=False)
    segments = sliding_window_view(signal.values, length)[:: length // 2]
    power, averages = np.zeros(length // 2 + 1), 0
    step = max(_SAMPLES_AT_ONCE // length, 1)
    for first in range(0, len(segments), step):
        batch = segments[first : first + step]
        batch = batch[np.isfinite(batch).all(axis=1)]
        # The mean under the window, so that no step is left to leak into the lowest lines.
        centred = batch - (batch @ window / window.sum())[:, None]
        power += np.sum(np.abs(np.fft.rfft(centred * window)) ** 2, axis=0)
        averages += len(batch)
    if not averages:
        raise InputError(f"Every segment of {name} has a gap. Raise resolution_hz to shorten them.")
    power[1 : (length + 1) // 2] *= 2
    density = np.sqrt(power / (averages * signal.rate_hz * (window @ window)))
    frequency_hz = np.arange(len(power)) * signal.rate_hz / length
    return Spectrum(name, frequency_hz, density, signal.unit, averages)
