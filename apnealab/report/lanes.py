"""Draws events as bars in rows over a time axis, such as the truth beside the detections."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from apnealab.sim.events import Event
from apnealab.sim.spans import Span
from apnealab.sim.style import BLUE, INK, PURPLE, VERMILION

_MIN_BAR_LENGTH = 1 / 600  # of the axis, so that a short event still shows


class EventLane(NamedTuple):
    """One row of bars, with its label and its colour."""

    name: str
    events: Sequence[Event]
    colour: str


def scored_lanes(
    true: Sequence[Event], found: Sequence[Event], missed: Sequence[Event], false: Sequence[Event]
) -> list[EventLane]:
    """Return the four lanes of a comparison with the truth, in their fixed colours."""
    return [
        EventLane("True", true, INK),
        EventLane("Found", found, BLUE),
        EventLane("Missed", missed, VERMILION),
        EventLane("False", false, PURPLE),
    ]


def lanes_height_in(lanes: Sequence[EventLane]) -> float:
    """Return the height in inches of a panel that holds the lanes."""
    return 0.2 + 0.22 * len(lanes)


def draw_lanes(axes: Axes, lanes: Sequence[EventLane], window: Span, unit_s: float) -> None:
    """Draw the lanes in units of `unit_s`. Each label counts its events in the window."""
    min_width_s, labels = _MIN_BAR_LENGTH * window.duration_s, []
    for row, (name, events, colour) in enumerate(lanes):
        shown = [e for e in events if e.end_s >= window.start_s and e.start_s <= window.end_s]
        bars = [(e.start_s / unit_s, max(e.duration_s, min_width_s) / unit_s) for e in shown]
        # Snapped to pixels, a thin bar may vanish.
        axes.broken_barh(bars, (row - 0.38, 0.76), color=colour, lw=0, snap=False)
        labels.append(f"{name} ({len(shown)})")
    axes.set_yticks(range(len(lanes)), labels)
    axes.set_ylim(max(len(lanes), 1) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, labelcolor=INK, labelsize=8)
    axes.grid(False, axis="y")
    axes.set_axisbelow(True)


def time_unit(duration_s: float) -> tuple[str, float]:
    """Return the unit that suits an axis of this length, and its size in seconds."""
    if duration_s > 2 * 3600:
        return "h", 3600.0
    return ("min", 60.0) if duration_s > 600 else ("s", 1.0)
