"""Put time-stamped rows on an even grid, and interpolate only if the stamps are uneven."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

_JITTER_STEPS = 0.25
"""A row this close to a point of the grid is taken to be on it."""

_MAX_BRIDGE_STEPS = 2.5
"""Uneven rows further apart than this have a gap between them, not a line."""

_SKIPPING_STEPS = 1.75
"""Rows further apart than this have lost one between them."""

_CHUNK_SAMPLES = 1_000_000


@dataclass(frozen=True)
class Grid:
    """The evenly spaced sample times of a table.

    `slots` holds each row's sample index. If it is None, the values are interpolated from
    `times_s`. A gap of `lead` samples comes before the `samples` that the rows cover.
    """

    rate_hz: float
    samples: int
    times_s: FloatArray
    slots: NDArray[np.intp] | None
    lead: int = 0

    def fill(self, values: FloatArray, stride: int) -> FloatArray:
        """Put a value for each row on the grid, and return every `stride`th sample."""
        return np.concatenate((np.full(self.lead, np.nan), self._covered(values)))[::stride]

    def _covered(self, values: FloatArray) -> FloatArray:
        """Return the samples that the rows cover, without the leading gap."""
        if self.slots is not None:
            filled = np.full(self.samples, np.nan)
            filled[self.slots] = values
            return filled
        is_far = np.diff(self.times_s, append=np.inf) * self.rate_hz > _MAX_BRIDGE_STEPS
        filled = np.empty(self.samples)
        for first in range(0, self.samples, _CHUNK_SAMPLES):
            stop = min(first + _CHUNK_SAMPLES, self.samples)
            filled[first:stop] = self._at(np.arange(first, stop) / self.rate_hz, values, is_far)
        return filled

    def _at(self, grid_s: FloatArray, values: FloatArray, is_far: NDArray[np.bool]) -> FloatArray:
        """Interpolate the rows, except after those from which the next one `is_far`."""
        before = np.searchsorted(self.times_s, grid_s + 1e-6 / self.rate_hz) - 1
        is_near = (grid_s - self.times_s[before]) * self.rate_hz < 0.5
        edges = np.where(is_near, values[before], np.nan)
        return np.where(is_far[before], edges, np.interp(grid_s, self.times_s, values))


def even_grid(rows: int, rate_hz: float) -> Grid:
    """Return the grid on which each row is the next sample."""
    return Grid(rate_hz, rows, np.empty(0), np.arange(rows))


def fit_grid(times_s: FloatArray, jitter_s: float = 0.0) -> Grid:
    """Fit a grid to times that start at 0, never fall, and are not all the same.

    `jitter_s` is how far the stamps are known to stray from the times of the samples.
    """
    rows = np.arange(len(times_s))
    if jitter_s and (rate_hz := _steady_rate(times_s, rows, jitter_s)):
        return even_grid(len(rows), rate_hz)
    steps_s = np.diff(times_s)
    median_s = float(np.quantile(steps_s[steps_s > 0], 0.5, method="lower"))
    skips = (steps_s > _SKIPPING_STEPS * median_s).any()
    if not skips and (rate_hz := _steady_rate(times_s, rows, _JITTER_STEPS * median_s)):
        return even_grid(len(rows), rate_hz)
    # Stamps that are rounded coarsely repeat or skip, often and to a rhythm.
    is_coarse = (np.abs(steps_s / median_s - 1) > 0.4).sum() >= max(10, 0.02 * len(rows))
    tick_s = float(np.quantile(steps_s[steps_s > 0], 0.1, method="lower"))
    if is_coarse and (rate_hz := _coarse_rate(times_s, tick_s)):
        return even_grid(len(rows), rate_hz)
    if not steps_s.all():
        times_s = _spread_repeats(times_s, median_s)
    elif grid := _grid_with_gaps(times_s, median_s):
        return grid
    rate_hz = float(f"{1 / np.median(np.diff(times_s)):.3g}")
    return Grid(rate_hz, int(times_s[-1] * rate_hz + 1e-6) + 1, times_s, None)


def _grid_with_gaps(times_s: FloatArray, median_s: float) -> Grid | None:
    """Return a grid on which each row has its own sample and the rest are gaps, if one fits."""
    steps_s = np.diff(times_s)
    step_s = steps_s[steps_s <= 1.5 * median_s].mean()
    slots = np.rint(np.cumsum(np.rint(steps_s / step_s)).clip(max=2**62)).astype(np.intp)
    slots = np.insert(slots, 0, 0)
    rate_hz = _steady_rate(times_s, slots, _JITTER_STEPS * step_s)
    if rate_hz and np.diff(slots).all():
        return Grid(rate_hz, int(slots[-1]) + 1, times_s, slots)
    return None


def _steady_rate(times_s: FloatArray, slots: NDArray[np.intp], jitter_s: float) -> float | None:
    """Return the roundest rate that fits about as well as the least-squares one.

    Return None unless every row is within `jitter_s` of its sample's time.
    """
    centred = slots - slots.mean()
    exact_hz = float((centred**2).sum() / (centred * (times_s - times_s.mean())).sum())

    def scatter_s(rate_hz: float) -> float:
        return float(np.ptp(times_s - slots / rate_hz)) / 2

    fitted_s = scatter_s(exact_hz)
    if fitted_s > jitter_s:
        return None
    allowed_s = min(jitter_s, 1.5 * fitted_s + 1e-6 / exact_hz)
    for digits in range(1, 9):
        for rate_hz in (float(f"{exact_hz:.{digits}g}"), 1 / float(f"{1 / exact_hz:.{digits}g}")):
            if scatter_s(rate_hz) <= allowed_s:
                return rate_hz
    return exact_hz


def _coarse_rate(times_s: FloatArray, tick_s: float) -> float | None:
    """Estimate the rate of even rows with coarse stamps, from the rows where the stamp changes."""
    ticks = np.flatnonzero(np.diff(times_s) > 0) + 1
    if len(ticks) < 2:
        return None
    rate_hz = _steady_rate(times_s[ticks], ticks, 0.6 * tick_s)
    fits = rate_hz and np.ptp(times_s - np.arange(len(times_s)) / rate_hz) <= 1.3 * tick_s
    return rate_hz if fits else None


def _spread_repeats(times_s: FloatArray, tick_s: float) -> FloatArray:
    """Spread rows that share a stamp evenly over the clock tick that it begins."""
    stamps_s, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
    room_s = np.diff(stamps_s, append=np.inf).clip(max=tick_s)
    rank = np.arange(len(times_s)) - np.repeat(firsts, counts)
    spread_s: FloatArray = times_s + rank * np.repeat(room_s / counts, counts)
    return spread_s
