"""Plots of the headroom and IEC checks."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from apnealab.circuits.plots.panels import frequency_axis, panels
from apnealab.sim.signals import FloatArray
from apnealab.sim.style import BLUE, GREEN, INK, MUTED, VERMILION

_RANGE_COLOUR = "#dde3e9"


class StageBar(NamedTuple):
    """One row of the headroom plot. A stage without a range gets only its name."""

    name: str
    range_v: tuple[float, float] | None
    swing_v: tuple[float, float] | None
    clips: bool


class CheckRow(NamedTuple):
    """One line of the table of IEC checks."""

    name: str
    passed: bool
    found: str
    requirement: str


def plot_headroom(stages: Sequence[StageBar], *, title: str, drive: str) -> Figure:
    """Draw the swing that the drive asks of each stage, over the range that it can give."""
    with panels([0.45 * len(stages) + 0.5]) as (figure, (axes,)):
        axes.use_sticky_edges = False
        for row, stage in enumerate(stages):
            if stage.range_v and stage.swing_v:
                low, high = stage.range_v
                axes.barh(row, high - low, 0.6, low, color=_RANGE_COLOUR, zorder=2)
                colour = VERMILION if stage.clips else BLUE
                axes.plot(stage.swing_v, [row, row], "|-", color=colour, lw=3, ms=12, mew=1.5)
        axes.set_yticks(range(len(stages)), [stage.name for stage in stages])
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        axes.set_title(title)
        axes.set_xlabel(f"Range (grey) and wanted swing in V, for a {drive}")
    return figure


def plot_iec(
    frequency_hz: FloatArray,
    gain_percent: FloatArray,
    checks: Sequence[CheckRow],
    *,
    band_hz: tuple[float, float],
    gain_limits: tuple[float, float],
    title: str,
) -> Figure:
    """Draw the relative gain against its limits, which are ratios, and list each check."""
    with panels([3.6]) as (figure, (axes,)):
        low, high = (100 * share for share in gain_limits)
        axes.fill_between(band_hz, low, high, color=GREEN, alpha=0.12, linewidth=0)
        axes.plot(frequency_hz, gain_percent, linewidth=1.4)
        axes.set_ylim(0, 200)
        axes.set_ylabel("Gain (% of that at 5 Hz)")
        axes.set_title(title, color=MUTED)
        for row, check in enumerate(checks):
            verdict, colour = ("passes", INK) if check.passed else ("FAILS", VERMILION)
            cells = (f"{check.name} {verdict}", check.found, check.requirement)
            for x, cell in zip((0.02, 0.22, 0.4), cells, strict=True):
                axes.text(x, 0.95 - 0.052 * row, cell, color=colour, transform=axes.transAxes)
        frequency_axis(axes)
    return figure
