"""The frame that the plots of analyses and instruments share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from apnealab.sim.style import plot_style

_WIDTH_IN = 8.0
_MARGINS_IN = 0.7
_MIN_PLAIN_TICK, _MAX_PLAIN_TICK = 1e-3, 1e5


@contextmanager
def panels(heights_in: Sequence[float]) -> Iterator[tuple[Figure, list[Axes]]]:
    """Open a new figure, in the project's style, of stacked panels over one horizontal axis."""
    import matplotlib.pyplot as plt  # a report draws on its own figures, and needs no backend

    with plot_style():
        figure = plt.figure(
            figsize=(_WIDTH_IN, sum(heights_in) + _MARGINS_IN),
            layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.1),
        )
        grid = figure.subplots(
            len(heights_in), 1, sharex=True, squeeze=False, height_ratios=heights_in
        )
        yield figure, list(grid[:, 0])
        spell_out_ticks(figure)
        figure.align_ylabels()


def spell_out_ticks(figure: Figure) -> None:
    """Give very large or small ticks an SI prefix. Call it when everything is drawn.

    Matplotlib would put one factor such as 1e6 in the corner, where a title covers it.
    """
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_scientific(False)
            if not _MIN_PLAIN_TICK <= max(map(abs, axis.get_view_interval())) < _MAX_PLAIN_TICK:
                axis.set_major_formatter(EngFormatter())


def frequency_axis(axes: Axes) -> None:
    """Make the horizontal axis a logarithmic frequency axis."""
    axes.set_xscale("log")
    axes.set_xlabel("Frequency")
    label_logarithmic(axes.xaxis, "Hz")


def label_logarithmic(axis: Axis, unit: str) -> None:
    """Label the ticks with the unit, and add ticks within a decade if there are few decades."""
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(6))
    axis.set_major_formatter(EngFormatter(unit))
    axis.set_minor_formatter(NullFormatter())
