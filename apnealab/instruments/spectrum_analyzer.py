"""The spectrum analyser: Welch's averaged periodogram, with tones and distortion read off it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from apnealab.instruments.taps import BoardTap, Drive, Measurable, open_tap, refuse_rate
from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity, parse_quantity, positive
from apnealab.sim.signals import FloatArray, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A Blackman-Harris window keeps a tone within four bins either side, to -92 dB.
_TONE_BINS = 4
_MAX_HARMONIC = 10
_PERIODS_RECORDED = 64
_SEGMENTS_PER_RECORD = 4
_MIN_SEGMENT_LENGTH, _MAX_DEFAULT_SEGMENT_LENGTH = 32, 65_536
_BATCH_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """An amplitude spectral density, estimated by Welch's method.

    Attributes:
        name: The channel that was measured.
        frequency_hz: The frequency of each bin, from 0 Hz up.
        density: The one-sided density, in `unit`/√Hz.
        unit: The unit of the channel.
        averages: The number of segments that were averaged, each with its mean removed.
    """

    name: str
    frequency_hz: FloatArray
    density: FloatArray
    unit: str
    averages: int

    def __repr__(self) -> str:
        return f"<Spectrum of {self.name}: {self.summary()}>"

    def summary(self) -> str:
        """Return the RMS value and the strongest frequency as one line of text."""
        size = format_quantity(self.rms(), self.unit, digits=3)
        return f"{size} RMS, strongest at {format_quantity(self.peak_hz, 'Hz')}"

    @property
    def resolution_hz(self) -> float:
        """The spacing of the bins. Two tones are resolved if they are nine bins apart."""
        return float(self.frequency_hz[1])

    @property
    def peak_hz(self) -> float:
        """The frequency of the strongest tone, taken as the centroid of its power."""
        strongest_hz = float(self.frequency_hz[1 + self.density[1:].argmax()])
        bins = self._bins_of(strongest_hz)
        power = self.density[bins] ** 2
        return float(self.frequency_hz[bins] @ power / power.sum()) if power.any() else 0.0

    @property
    def thd(self) -> float:
        """The total harmonic distortion: the RMS of harmonics 2 to 10 over the strongest tone's.

        Raises:
            InputError: The resolution is too coarse to separate the harmonics.
        """
        peak_hz = self.peak_hz
        if peak_hz <= 2 * _TONE_BINS * self.resolution_hz:
            raise InputError(
                f"Lines {self.resolution_hz:.3g} Hz apart cannot separate the harmonics of "
                f"{peak_hz:.3g} Hz. Lower resolution_hz, or record for longer."
            )
        harmonics_hz = peak_hz * np.arange(2, _MAX_HARMONIC + 1)
        sizes = [self.amplitude_at(f) for f in harmonics_hz if f < self.frequency_hz[-1]]
        return math.hypot(*sizes) / self.amplitude_at(peak_hz)

    def amplitude_at(self, frequency_hz: float | str) -> float:
        """Measure a tone. The result does not depend on where it falls between two bins.

        Args:
            frequency_hz: The frequency of the tone.

        Returns:
            Its peak amplitude, in `unit`.

        Raises:
            InputError: The frequency is outside the spectrum.
        """
        hertz = parse_quantity(frequency_hz, "Hz")
        if not 0 < hertz <= self.frequency_hz[-1]:
            raise InputError(
                f"{hertz:g} Hz is outside the spectrum, which ends at {self.frequency_hz[-1]:g} Hz."
            )
        return math.sqrt(2) * self._rms_of(self._bins_of(hertz))

    def rms(self, low_hz: float | str = 0.0, high_hz: float | str | None = None) -> float:
        """Integrate the density over a band. DC is left out.

        Args:
            low_hz: The lower edge of the band.
            high_hz: The upper edge; by default the end of the spectrum.

        Returns:
            The RMS value, in `unit`.

        Raises:
            InputError: No bin lies in the band.
        """
        low = parse_quantity(low_hz, "Hz")
        high = math.inf if high_hz is None else parse_quantity(high_hz, "Hz")
        first = int(np.searchsorted(self.frequency_hz, low))
        stop = int(np.searchsorted(self.frequency_hz, high, "right"))
        if first >= stop:
            raise InputError(f"The spectrum has no line from {low:g} to {high:g} Hz.")
        return self._rms_of(slice(first, stop))

    def plot(self) -> "Figure":
        """Return a new Matplotlib figure of the density on logarithmic axes."""
        from apnealab.instruments.plots.frequency import plot_spectrum

        title = f"{self.name}: {self.summary()}"
        return plot_spectrum(self.frequency_hz[1:], self.density[1:], unit=self.unit, title=title)

    def _bins_of(self, tone_hz: float) -> slice:
        """Return the bins over which the window spreads a tone."""
        centre = round(tone_hz / self.resolution_hz)
        return slice(max(centre - _TONE_BINS, 0), centre + _TONE_BINS + 1)

    def _rms_of(self, bins: slice) -> float:
        return math.sqrt(float(np.sum(self.density[bins] ** 2)) * self.resolution_hz)


class SpectrumAnalyzer:
    """Measures the spectrum at a node of a driven board, or that of a recorded signal.

    Args:
        source: Anything that `load_board` takes, a `Night`, a `Signal`, or signals by name.
        drive: A generator or a signal for the board's first input, or one for each input by name.
        engine: "auto", "fast" or "ngspice". "auto" takes the fast engine if it can.
        seed: Turns on the board's own noise, and seeds it.

    Raises:
        InputError: The source is invalid, or the drive does not suit it. Only a board takes one.
    """

    def __init__(
        self,
        source: Measurable,
        *,
        drive: Drive = None,
        engine: str = "auto",
        seed: int | None = None,
    ) -> None:
        self._tap = open_tap(source, drive, engine, seed)

    def measure(
        self,
        channel: str | None = None,
        *,
        duration_s: float | str | None = None,
        start_s: float | str | None = None,
        resolution_hz: float | str | None = None,
        rate_hz: float | str | None = None,
    ) -> Spectrum:
        """Record a channel and estimate its spectrum. Segments with a gap are skipped.

        Args:
            channel: The node or signal; by default a board's output, or the only signal.
            duration_s: The length of the record; by default 64 periods on a board, or the whole of
                a recording.
            start_s: When the record starts; by default once a board has settled.
            resolution_hz: The spacing of the bins. A coarser one averages more segments.
            rate_hz: A board's sample rate; by default 1,000 samples a period. A recording keeps its
                own.

        Returns:
            The spectral density.

        Raises:
            InputError: The channel is unknown, a time or rate is out of range, or the record has no
                whole segment at this resolution.
        """
        tap, name = self._tap, self._tap.find(channel)
        start = None if start_s is None else parse_quantity(start_s, "s")
        duration = None if duration_s is None else positive(duration_s, "s", "A duration")
        segment_s = None
        if resolution_hz is not None:
            segment_s = 1 / positive(resolution_hz, "Hz", "A resolution")
        if isinstance(tap, BoardTap):
            default_s = max(tap.duration_s(_PERIODS_RECORDED), segment_s or 0)
            signal = tap.read([name], start, duration or default_s, tap.rate_hz(rate_hz))[name]
        else:
            refuse_rate(rate_hz)
            signal = tap.read(name, start, duration or math.inf)
        if segment_s is None:
            default_length = min(len(signal) // _SEGMENTS_PER_RECORD, _MAX_DEFAULT_SEGMENT_LENGTH)
            return _welch(name, signal, max(default_length, _MIN_SEGMENT_LENGTH))
        return _welch(name, signal, round(segment_s * signal.rate_hz))


def _welch(name: str, signal: Signal, length: int) -> Spectrum:
    """Average the periodograms of half-overlapping, Blackman-Harris windowed segments."""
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
    step = max(_BATCH_SAMPLES // length, 1)
    for first in range(0, len(segments), step):
        batch = segments[first : first + step]
        batch = batch[np.isfinite(batch).all(axis=1)]
        # Remove the window-weighted mean, so that no DC is left to leak into the lowest bins.
        centred = batch - (batch @ window / window.sum())[:, None]
        power += np.sum(np.abs(np.fft.rfft(centred * window)) ** 2, axis=0)
        averages += len(batch)
    if not averages:
        raise InputError(f"Every segment of {name} has a gap. Raise resolution_hz to shorten them.")
    power[1 : (length + 1) // 2] *= 2
    density = np.sqrt(power / (averages * signal.rate_hz * (window @ window)))
    frequency_hz = np.arange(len(power)) * signal.rate_hz / length
    return Spectrum(name, frequency_hz, density, signal.unit, averages)
