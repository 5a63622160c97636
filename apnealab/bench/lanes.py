"""Prepares curves for the page's plots: decimated, rounded, and with NaN in the gaps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from apnealab import Signal
from apnealab.instruments import SpectrumAnalyzer
from apnealab.sim.signals import FloatArray

MAX_POINTS = 2400


@dataclass(frozen=True)
class Lane:
    """One curve, which the page draws in a horizontal lane of its own."""

    name: str
    unit: str
    x: list[float]
    y: list[float]
    note: str = ""


def rounded_list(values: ArrayLike) -> list[float]:
    """Round to nine significant digits, which keeps a night's times to 0.1 ms, as a list."""
    numbers = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        scale = 10 ** np.clip(8 - np.floor(np.log10(np.abs(numbers))), 0, 300)
        rounded: list[float] = (np.rint(numbers * scale) / scale).tolist()
    return rounded


def lane(
    name: str, unit: str, x: FloatArray, y: FloatArray, note: str = "", max_points: int = MAX_POINTS
) -> Lane:
    """Build a lane of no more than about `max_points` points.

    A longer curve gets min-max decimation: each bin keeps its extremes, so no spike is lost.
    """
    if len(y) > max_points:
        width = math.ceil(2 * len(y) / max_points)
        rows = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
        gaps = np.isnan(rows)
        ends = np.where(gaps, np.inf, rows).argmin(1), np.where(gaps, -np.inf, rows).argmax(1)
        kept = np.unique(np.stack(ends) + width * np.arange(len(rows)))
        x, y = x[kept], y[kept]
    return Lane(name, unit, rounded_list(x), rounded_list(y), note)


def spectrum_lane(name: str, signal: Signal) -> Lane:
    """Build the lane of a signal's amplitude spectral density."""
    spectrum = SpectrumAnalyzer(signal).measure()
    hertz, density = spectrum.frequency_hz[1:], spectrum.density[1:]
    density = np.where(density > 0, density, np.nan)
    unit = f"{signal.unit or '1'}/√Hz"
    # On a logarithmic axis the low bins lie far apart, and all of them are needed.
    low = lane(name, unit, hertz[:MAX_POINTS], density[:MAX_POINTS])
    high = lane(name, unit, hertz[MAX_POINTS:], density[MAX_POINTS:])
    return Lane(name, unit, low.x + high.x, low.y + high.y, spectrum.summary())


def response_lanes(
    hertz: FloatArray, gain: FloatArray, phase_deg: FloatArray | None, unit: str, note: str = ""
) -> list[Lane]:
    """Build the lanes of a Bode plot: the gain in dB, and the phase if there is one."""
    gain_db = 20 * np.log10(np.where(gain > 0, gain, np.nan))
    lanes = [lane("Gain", f"dB re 1 {unit}", hertz, gain_db, note)]
    return lanes if phase_deg is None else [*lanes, lane("Phase", "degrees", hertz, phase_deg)]
