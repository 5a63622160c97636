"""Plots a measurement over its simulation."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from apnealab.hardware.fitting.comparison import ComparisonResult
from apnealab.report.drawing import decimate_min_max, legend_above, stacked_panels, with_si_prefix
from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import BLUE, GREEN, VERMILION, plot_style

_BAND = "95 % of boards"
_MAX_BAND_POINTS = 3000


def on_figure(figure: Figure | None, draw: Callable[[Figure], object]) -> Figure:
    """Call `draw` on the figure, or on a new pyplot figure, in the project's style."""
    with plot_style():
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        draw(figure)
    return figure


def draw_comparison(figure: Figure, comparison: ComparisonResult, *, fitted: bool = False) -> None:
    """Draw a Bode plot or a waveform, with the differences below. `fitted` changes the labels."""
    closest = "Fitted" if fitted else "Closest within tolerance"
    draw = _draw_response if comparison.kind == "response" else _draw_waveform
    draw(figure, comparison, closest)


def _draw_response(figure: Figure, comparison: ComparisonResult, closest: str) -> None:
    columns = comparison.columns()
    hertz, has_phase = columns.pop("frequency_hz"), "measured_phase_deg" in columns
    gain, *others, difference = stacked_panels(figure, [2.6, *[1.5] * has_phase, 1.5])
    names = ("measured", "nominal", "closest", "band_low", "band_high")
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = {name: 20 * np.log10(columns[name]) for name in names}
        relative = {name: values - decibels["nominal"] for name, values in decibels.items()}
    _draw_curves(gain, hertz, decibels, closest, dots=True)
    gain.set(title="Gain", ylabel=f"dB of 1 {comparison.unit}")
    legend_above(gain)
    for axes in others:
        phases = {name: columns[f"{name}_phase_deg"] for name in names[:3]}
        _draw_curves(axes, hertz, phases, closest, dots=True)
        axes.set(title="Phase", ylabel="Degrees")
    _draw_curves(difference, hertz, relative, closest, dots=True)
    difference.set(title="Gain less the nominal board's", ylabel="dB")
    difference.set(xscale="log", xlabel="Frequency")
    is_narrow = hertz[-1] < 1e3 * hertz[0]
    difference.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
    difference.xaxis.set_major_formatter(lambda value, _: format_quantity(value, "Hz"))
    difference.xaxis.set_minor_formatter(NullFormatter())


def _draw_waveform(figure: Figure, comparison: ComparisonResult, closest: str) -> None:
    columns = comparison.columns()
    times_s = columns.pop("time_s")
    waves, left = stacked_panels(figure, [3.0, 1.4])
    _draw_curves(waves, times_s, columns, closest, dots=False)
    waves.set(title="Output, aligned", ylabel="V")
    legend_above(waves)
    residuals, unit = with_si_prefix(columns["measured"] - columns["closest"], "V")
    left.plot(*decimate_min_max(times_s, residuals), color=VERMILION, linewidth=0.6)
    left.set(title=f"Measured less {closest.lower()}", ylabel=unit, xlabel="Time (s)")
    left.set_xlim(times_s[0], times_s[-1])


def _draw_curves(
    axes: Axes, axis: FloatArray, curves: dict[str, FloatArray], closest: str, *, dots: bool
) -> None:
    """Draw the measured, nominal and closest curves, and any tolerance band."""
    if dots:
        size = 4 if len(axis) < 80 else 2
        (measured,) = axes.plot(axis, curves["measured"], "o", markersize=size, zorder=3)
    else:
        (measured,) = axes.plot(*decimate_min_max(axis, curves["measured"]), linewidth=0.8)
    measured.set(color=VERMILION, label="Measured")
    axes.plot(*decimate_min_max(axis, curves["nominal"]), color=BLUE, label="Nominal")
    if "band_low" in curves:
        shown = slice(None, None, 1 + len(axis) // _MAX_BAND_POINTS)
        low, high = curves["band_low"][shown], curves["band_high"][shown]
        axes.fill_between(axis[shown], low, high, color=BLUE, alpha=0.18, linewidth=0, label=_BAND)
    axes.plot(*decimate_min_max(axis, curves["closest"]), color=GREEN, linewidth=1.3, label=closest)
    axes.set_axisbelow(True)
