"""Plots of the headroom and IEC checks."""

from matplotlib.figure import Figure

from apnealab.circuits.plots.panels import frequency_axis, panels
from apnealab.instruments.headroom import Headroom
from apnealab.instruments.iec import BAND_HZ, BAND_SHARES, NOTICE, REFERENCE_HZ, IecReport
from apnealab.sim.style import BLUE, GREEN, INK, MUTED, VERMILION

_RANGE_COLOUR = "#dde3e9"


def plot_headroom(headroom: Headroom) -> Figure:
    stages = headroom.stages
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
        axes.set_title(headroom.summary())
        axes.set_xlabel(f"Range (grey) and wanted swing in V, for a {headroom.drive}")
    return figure


def plot_iec(report: IecReport) -> Figure:
    sweep = report.sweep
    with panels([3.6]) as (figure, (axes,)):
        least, most = (100 * share for share in BAND_SHARES)
        axes.fill_between(BAND_HZ, least, most, color=GREEN, alpha=0.12, linewidth=0)
        axes.plot(sweep.frequency_hz, 100 * sweep.gain / sweep.gain_at(REFERENCE_HZ), linewidth=1.4)
        axes.set_ylim(0, 200)
        axes.set_ylabel("Gain (% of that at 5 Hz)")
        axes.set_title(NOTICE, color=MUTED)
        for row, check in enumerate(report.checks):
            verdict, colour = ("passes", INK) if check.passed else ("FAILS", VERMILION)
            cells = (f"{check.name} {verdict}", check.found, check.requirement)
            for x, cell in zip((0.02, 0.22, 0.4), cells, strict=True):
                axes.text(x, 0.95 - 0.052 * row, cell, color=colour, transform=axes.transAxes)
        frequency_axis(axes)
    return figure
