"""The night at a glance: truth beside detections, then each reading beside its true value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from apnealab.chain.night import Night
from apnealab.report.style import (
    BLUE,
    INK,
    MUTED,
    PURPLE,
    VERMILION,
    legend_above,
    stacked_panels,
    styled,
    thinned,
)
from apnealab.scoring import respiratory
from apnealab.sim.events import Event
from apnealab.sim.signals import FloatArray

# The reading, the true signal that it estimates, and the panel's title.
_READINGS = (("spo2", "sao2", "Oxygen saturation"), ("pulse_rate", "heart_rate", "Heart rate"))
_THINNEST_BAR = 1 / 1200  # of the night, so that a short event still shows
_MOST_RATE_POINTS = 500


def draw_overview(figure: Figure, night: Night) -> Figure:
    unit, unit_s = _time_unit(night.duration_s)
    lanes = _lanes(night)
    with styled():
        events_axes, *panels = stacked_panels(figure, [0.2 + 0.22 * len(lanes), 1.5, 1.2])
        _draw_lanes(events_axes, lanes, night.duration_s, unit_s)
        for axes, (reading, truth, title) in zip(panels, _READINGS, strict=True):
            true = night.signal(truth)
            reduce = thinned if reading == "spo2" else _medians
            source = "the patient's, under replay" if night._setup.replay else "true"
            axes.plot(*reduce(true.times_s / unit_s, true.values), color=INK, lw=0.7, label=source)
            if reading in night.readings:
                read = night.readings[reading]
                points = reduce(read.times_s / unit_s, read.values)
                axes.plot(*points, color=BLUE, label="read by the device")
            axes.set(title=title, ylabel=true.unit)
            legend_above(axes)
        panels[-1].set(xlabel=f"Time ({unit})", xlim=(0, night.duration_s / unit_s))
    return figure


def _lanes(night: Night) -> list[tuple[str, Sequence[Event], str]]:
    lanes: list[tuple[str, Sequence[Event], str]] = []
    if night.true_events is not None:
        lanes.append(("True", night.true_events, INK))
    if night.score:
        lanes.append(("Found", [found for _, found in night.score.matches], BLUE))
        lanes += [("Missed", night.score.missed, VERMILION), ("False", night.score.extra, PURPLE)]
    elif night.events is not None:
        lanes.append(("Detected", respiratory(night.events), BLUE))
    if blind := [event for event in night.events or () if event.kind == "no-signal"]:
        lanes.append(("No signal", blind, MUTED))
    return lanes


def _draw_lanes(
    axes: Axes, lanes: list[tuple[str, Sequence[Event], str]], duration_s: float, unit_s: float
) -> None:
    for row, (_, events, colour) in enumerate(lanes):
        thinnest_s = _THINNEST_BAR * duration_s
        bars = [(e.start_s / unit_s, max(e.duration_s, thinnest_s) / unit_s) for e in events]
        axes.broken_barh(bars, (row - 0.38, 0.76), color=colour, lw=0)
    axes.set_yticks(range(len(lanes)), [f"{name} ({len(events)})" for name, events, _ in lanes])
    axes.set(title="Respiratory events", ylim=(max(len(lanes), 1) - 0.5, -0.5))
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.grid(False, axis="y")
    axes.set_axisbelow(True)


def _medians(times: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A rate varies from beat to beat so much that its extremes would hide its course."""
    size = max(1, len(values) // _MOST_RATE_POINTS)
    rows = [part[: len(part) // size * size].reshape(-1, size) for part in (times, values)]
    has_reading = np.isfinite(rows[1]).any(axis=1)
    medians = np.full(len(rows[1]), np.nan)
    medians[has_reading] = np.nanmedian(rows[1][has_reading], axis=1)
    return rows[0].mean(axis=1), medians


def _time_unit(duration_s: float) -> tuple[str, float]:
    if duration_s > 2 * 3600:
        return "h", 3600.0
    return ("min", 60.0) if duration_s > 600 else ("s", 1.0)
