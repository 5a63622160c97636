"""The frame that every instrument's plot shares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from apnealab.report.style import styled

_WIDTH_IN = 8.0
_MARGINS_IN = 0.7


@contextmanager
def panels(heights_in: Sequence[float]) -> Iterator[tuple[Figure, list[Axes]]]:
    """A new figure of panels over one horizontal axis, in our style."""
    with styled():
        figure = plt.figure(
            figsize=(_WIDTH_IN, sum(heights_in) + _MARGINS_IN), layout="constrained"
        )
        grid = figure.subplots(
            len(heights_in), 1, sharex=True, squeeze=False, height_ratios=heights_in
        )
        yield figure, list(grid[:, 0])
        figure.align_ylabels()


def frequency_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.set_xlabel("Frequency")
    axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(EngFormatter("Hz") if high < 10 * low else NullFormatter())
    axes.grid(which="minor", axis="x")
