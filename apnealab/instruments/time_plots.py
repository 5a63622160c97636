"""Plots of what the oscilloscope and the multimeter read."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apnealab.circuits.plots.panels import panels
from apnealab.instruments.multimeter import MeterReading
from apnealab.instruments.oscilloscope import Cursors
from apnealab.instruments.waveform import Waveform
from apnealab.report.drawing import in_handy_unit, thinned
from apnealab.sim.style import AMBER, BLUE, GREEN, INK, MUTED, PURPLE, VERMILION

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE)


def plot_waveforms(
    waveforms: Sequence[Waveform], *, cursors: Cursors | None = None, triggered: bool = False
) -> Figure:
    last = waveforms[-1].signal
    per_second, time_unit = (1e3, "ms") if max(-last.start_s, last.end_s) < 1 else (1.0, "s")
    with panels([1.9] * len(waveforms)) as (figure, rows):
        for index, (axes, waveform) in enumerate(zip(rows, waveforms, strict=True)):
            times_s, values = thinned(waveform.signal.times_s, waveform.signal.values)
            scaled, unit = in_handy_unit(values, waveform.unit)
            axes.plot(
                times_s * per_second, scaled, color=_COLOURS[index % len(_COLOURS)], linewidth=1.3
            )
            axes.set_title(f"{waveform.name}: {waveform.summary()}")
            axes.set_ylabel(unit)
            axes.margins(x=0)
            if triggered:
                axes.axvline(0, color=AMBER, linewidth=0.8)
            if cursors and cursors.waveform.name == waveform.name:
                _draw_cursors(axes, cursors, per_second)
        rows[-1].set_xlabel(f"Time{' from the trigger' * triggered} ({time_unit})")
    return figure


def _draw_cursors(axes: Axes, cursors: Cursors, per_second: float) -> None:
    waveform = cursors.waveform
    largest = max(abs(waveform.minimum), abs(waveform.maximum))
    heights = in_handy_unit(np.array([*cursors.values, largest]), waveform.unit)[0]
    for time_s, height in zip(cursors.times_s, heights, strict=False):
        axes.axvline(time_s * per_second, color=MUTED, linestyle="--", linewidth=0.8)
        axes.plot(time_s * per_second, height, "o", color=INK, markersize=4)
    axes.set_title(cursors.summary(), loc="right")


def plot_reading(reading: MeterReading) -> Figure:
    """The meter's display."""
    with panels([0.5]) as (figure, (axes,)):
        axes.set_axis_off()
        axes.set_title(reading.label)
        axes.text(0, 0.45, str(reading), fontsize=22, verticalalignment="center")
    return figure
