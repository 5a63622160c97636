"""Plots of what the CMRR meter and the spectrum analyser read."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from apnealab.circuits.plots.panels import frequency_axis, label_logarithmic, panels
from apnealab.report.drawing import legend_above
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import GREEN, PURPLE, VERMILION

_SPECTRUM_RANGE = 1e7


def plot_cmrr(
    frequency_hz: FloatArray,
    cmrr_db: FloatArray,
    *,
    differential_db: FloatArray,
    common_db: FloatArray,
    node: str,
    measured: Mapping[float | tuple[float, float], float | tuple[float, float]],
) -> Figure:
    """Draw the CMRR with any measured points or ranges, above the two gains that give it."""
    with panels([2.4, 1.7]) as (figure, (rejection, gains)):
        rejection.plot(frequency_hz, cmrr_db, linewidth=1.4, label="simulated")
        for index, (hertz, level_db) in enumerate(measured.items()):
            xs, ys = np.broadcast_to(hertz, 2), np.broadcast_to(level_db, 2)
            label = None if index else "measured"
            if xs[0] != xs[1] and ys[0] != ys[1]:
                rejection.fill_between(xs, *ys, color=VERMILION, alpha=0.15, lw=0, label=label)
            else:
                rejection.plot(xs, ys, "o-", color=VERMILION, markersize=4, label=label)
        if measured:
            legend_above(rejection)
        rejection.set_title(f"Common-mode rejection at {node}")
        rejection.set_ylabel("CMRR (dB)")
        gains.plot(frequency_hz, differential_db, GREEN, label="differential")
        gains.plot(frequency_hz, common_db, PURPLE, label="common mode")
        gains.set_title("The two gains")
        gains.set_ylabel("Gain (dB)")
        legend_above(gains)
        frequency_axis(gains)
    return figure


def plot_spectrum(
    frequency_hz: FloatArray, density: FloatArray, *, unit: str, title: str
) -> Figure:
    """Draw a spectral density on logarithmic axes. Every frequency must be above zero."""
    with panels([3.0]) as (figure, (axes,)):
        axes.plot(frequency_hz, density)
        if density.any():
            axes.set_yscale("log")
            # A noiseless simulation falls to rounding error, which is not worth the space.
            floor = max(density.min(), density.max() / _SPECTRUM_RANGE)
            axes.set_ylim(floor / 2, density.max() * 2)
            label_logarithmic(axes.yaxis, unit)
        axes.set_title(title)
        axes.set_ylabel("Density, per √Hz")
        frequency_axis(axes)
    return figure
