"""Plots of what the oscilloscope and the multimeter read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apnealab.circuits.plots.panels import panels
from apnealab.report.drawing import decimate_min_max, with_si_prefix
from apnealab.sim.signals import Signal
from apnealab.sim.style import AMBER, BLUE, GREEN, INK, MUTED, PURPLE, VERMILION

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE)


class Trace(NamedTuple):
    """One channel to draw, with the measurements for its title."""

    name: str
    signal: Signal
    summary: str


class CursorMarks(NamedTuple):
    """Two cursors on the trace named `channel`, with the text that goes above them."""

    channel: str
    times_s: tuple[float, float]
    values: tuple[float, float]
    summary: str


def plot_traces(
    traces: Sequence[Trace], *, cursors: CursorMarks | None = None, triggered: bool = False
) -> Figure:
    """Draw each trace in its own panel, over one time axis."""
    last = traces[-1].signal
    per_second, time_unit = (1e3, "ms") if max(-last.start_s, last.end_s) < 1 else (1.0, "s")
    with panels([1.9] * len(traces)) as (figure, rows):
        for index, (axes, trace) in enumerate(zip(rows, traces, strict=True)):
            times_s, values = decimate_min_max(trace.signal.times_s, trace.signal.values)
            scaled, unit = with_si_prefix(values, trace.signal.unit)
            axes.plot(
                times_s * per_second, scaled, color=_COLOURS[index % len(_COLOURS)], linewidth=1.3
            )
            axes.set_title(f"{trace.name}: {trace.summary}")
            axes.set_ylabel(unit)
            axes.margins(x=0)
            if triggered:
                axes.axvline(0, color=AMBER, linewidth=0.8)
            if cursors and cursors.channel == trace.name:
                _draw_cursors(axes, trace.signal, cursors, per_second)
        rows[-1].set_xlabel(f"Time{' from the trigger' * triggered} ({time_unit})")
    return figure


def _draw_cursors(axes: Axes, signal: Signal, cursors: CursorMarks, per_second: float) -> None:
    # The trace's largest value makes the cursors take the same unit prefix as the trace.
    largest = np.nanmax(np.abs(signal.values))
    heights = with_si_prefix(np.array([*cursors.values, largest]), signal.unit)[0]
    for time_s, height in zip(cursors.times_s, heights, strict=False):
        axes.axvline(time_s * per_second, color=MUTED, linestyle="--", linewidth=0.8)
        axes.plot(time_s * per_second, height, "o", color=INK, markersize=4)
    axes.set_title(cursors.summary, loc="right")


def plot_reading(label: str, text: str) -> Figure:
    """Draw the multimeter's display."""
    with panels([0.5]) as (figure, (axes,)):
        axes.set_axis_off()
        axes.set_title(label)
        axes.text(0, 0.45, text, fontsize=22, verticalalignment="center")
    return figure
