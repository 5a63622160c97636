"""One channel of an oscilloscope, and the measurements that can be made on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from apnealab.sim.errors import InputError
from apnealab.sim.quantities import format_quantity, parse_quantity
from apnealab.sim.signals import FloatArray, Signal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# An edge must travel this share of the swing, so that noise on it counts once.
_HYSTERESIS = 0.1
_LEVEL_BINS = 100
_FLAT_SHARE = 0.15  # a level is flat if one bin holds this share of its half's samples
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel of a capture, with an oscilloscope's automatic measurements.

    A measurement is None if the record lacks what it needs, such as a whole period. Gaps are
    skipped.

    Attributes:
        name: The node or signal that was recorded.
        signal: Its samples.
    """

    name: str
    signal: Signal

    def __repr__(self) -> str:
        return f"<Waveform {self.name}: {self.summary()}>"

    def summary(self) -> str:
        """Return the amplitude, mean and frequency as one line of text."""
        size, mean = (
            format_quantity(v, self.unit, digits=3) for v in (self.peak_to_peak, self.mean)
        )
        hertz = f", {format_quantity(self.frequency_hz, 'Hz')}" if self.frequency_hz else ""
        return f"{size} p-p, mean {mean}{hertz}"

    @property
    def unit(self) -> str:
        """The unit of the samples, and of every level that is measured."""
        return self.signal.unit

    @cached_property
    def minimum(self) -> float:
        """The lowest sample."""
        return float(np.nanmin(self.signal.values))

    @cached_property
    def maximum(self) -> float:
        """The highest sample."""
        return float(np.nanmax(self.signal.values))

    @property
    def peak_to_peak(self) -> float:
        """The difference between the highest and the lowest sample."""
        return self.maximum - self.minimum

    @property
    def mean(self) -> float:
        """The DC component, taken over whole periods if there are any."""
        mean = float(np.nanmean(self._whole_periods))
        return 0.0 if abs(mean) < _ROUNDING * self.peak_to_peak else mean

    @property
    def rms(self) -> float:
        """The RMS value with DC, taken over whole periods if there are any."""
        return math.hypot(self.mean, self.ac_rms)

    @property
    def ac_rms(self) -> float:
        """The RMS value without DC, taken over whole periods if there are any."""
        return float(np.nanstd(self._whole_periods))

    @cached_property
    def period_s(self) -> float | None:
        """The mean time between edges of one direction, at the middle of the swing."""
        for edges_s in self._middle_edges_s:
            gaps = np.concatenate(([0], np.cumsum(np.isnan(self.signal.values))))
            unbroken = np.diff(gaps[np.searchsorted(self.signal.times_s, edges_s)]) == 0
            if unbroken.any():
                return float(np.diff(edges_s)[unbroken].mean())
        return None

    @property
    def frequency_hz(self) -> float | None:
        """The reciprocal of `period_s`."""
        return None if self.period_s is None else 1 / self.period_s

    @property
    def duty(self) -> float | None:
        """The fraction of a period that is spent above the middle of the swing."""
        high_s = _time_between(*self._middle_edges_s)
        return None if high_s is None or self.period_s is None else high_s / self.period_s

    @property
    def rise_time_s(self) -> float | None:
        """The median time from 10 % to 90 % of the way from the base to the top."""
        return _time_between(self._edges_s(0.1, "rising"), self._edges_s(0.9, "rising"))

    @property
    def fall_time_s(self) -> float | None:
        """The median time from 90 % down to 10 % of the way from the base to the top."""
        return _time_between(self._edges_s(0.9, "falling"), self._edges_s(0.1, "falling"))

    @property
    def overshoot(self) -> float:
        """How far the peak passes the flat top, as a fraction of the step; 0 without a top."""
        base, top = self._base_and_top
        return (self.maximum - top) / (top - base) if top > base else 0.0

    def at(self, time_s: float | str) -> float:
        """Read the waveform under a cursor.

        Args:
            time_s: A time within the record.

        Returns:
            The value there, interpolated between samples.

        Raises:
            InputError: The time is outside the record.
        """
        time, signal = parse_quantity(time_s, "s"), self.signal
        slack_s = 1 / signal.rate_hz
        if not signal.start_s - slack_s <= time <= signal.end_s + slack_s:
            raise InputError(
                f"A cursor at {time:g} s is off the record, which runs from "
                f"{signal.start_s:g} to {signal.end_s:g} s."
            )
        return float(signal.at(time))

    def phasor(self, frequency_hz: float) -> complex:
        """Fit a sine and a constant to the record by least squares.

        Args:
            frequency_hz: The frequency of the sine.

        Returns:
            The sine's amplitude and phase, as a complex number.
        """
        known = np.isfinite(self.signal.values)
        angles = math.tau * frequency_hz * self.signal.times_s[known]
        basis = np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(angles))])
        sine, cosine, _ = np.linalg.lstsq(basis, self.signal.values[known])[0]
        return complex(sine, cosine)

    def plot(self) -> "Figure":
        """Return a new Matplotlib figure of this channel."""
        from apnealab.instruments.plots.time import Trace, plot_traces

        return plot_traces([Trace(self.name, self.signal, self.summary())])

    @cached_property
    def _base_and_top(self) -> tuple[float, float]:
        """The flat level in each half of the swing, or the extreme if there is no flat."""
        if self.peak_to_peak <= _ROUNDING * abs(self.maximum):
            return self.minimum, self.minimum
        values = self.signal.values[np.isfinite(self.signal.values)]
        bins = ((values - self.minimum) / self.peak_to_peak * _LEVEL_BINS).astype(int)
        levels = []
        upper = bins >= _LEVEL_BINS // 2
        for half, extreme in ((~upper, self.minimum), (upper, self.maximum)):
            in_mode = bins == np.bincount(bins[half]).argmax()
            is_flat = in_mode.sum() > _FLAT_SHARE * half.sum()
            levels.append(float(np.median(values[in_mode])) if is_flat else extreme)
        return levels[0], levels[1]

    @cached_property
    def _middle_edges_s(self) -> tuple[FloatArray, FloatArray]:
        return self._edges_s(0.5, "rising"), self._edges_s(0.5, "falling")

    @cached_property
    def _whole_periods(self) -> FloatArray:
        """The samples of as many whole periods as fit, or all of them if there is no period."""
        signal, period_s = self.signal, self.period_s
        if period_s is None:
            return signal.values
        periods = math.floor(signal.duration_s / period_s + 1e-3)
        return signal.values[: round(periods * period_s * signal.rate_hz)]

    def _edges_s(self, share: float, edge: str) -> FloatArray:
        """Return the times of the edges through this fraction of the way from base to top."""
        base, top = self._base_and_top
        if top == base:
            return np.empty(0)
        band = min(share, 1 - share) / 2 * (top - base)
        return crossings_s(self.signal, base + share * (top - base), edge, band)


def crossings_s(signal: Signal, level: float, edge: str, band: float | None = None) -> FloatArray:
    """Return the times at which the signal crosses `level`, with a hysteresis of `band`."""
    above = (signal.values - level) * (1 if edge == "rising" else -1)
    if band is None:
        band = _HYSTERESIS * -float(np.nanmin(above))
    decided = np.flatnonzero((above >= 0) | (above < -abs(band)))
    is_past = above[decided] >= 0
    after = decided[1:][is_past[1:] & ~is_past[:-1]]
    places = after - above[after] / (above[after] - above[after - 1])
    return np.asarray(signal.start_s + places[np.isfinite(places)] / signal.rate_hz)


def _time_between(starts_s: FloatArray, ends_s: FloatArray) -> float | None:
    """Return the median time to each end from the latest start before it."""
    latest = np.searchsorted(starts_s, ends_s) - 1
    spans_s = ends_s[latest >= 0] - starts_s[latest[latest >= 0]]
    return float(np.median(spans_s)) if len(spans_s) else None
