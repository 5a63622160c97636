"""One look for every figure: Okabe-Ito colours, quiet axes, a unit on each."""

import base64
import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from apnealab.sim.quantities import format_quantity
from apnealab.sim.signals import FloatArray

INK = "#1f2933"
MUTED = "#66727f"
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
AMBER = "#e69f00"
SKY = "#56b4e9"

PAGE_WIDTH_IN = 10.0

_MOST_POINTS = 3000
_STYLE = {
    "axes.edgecolor": "#b8c1ca",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": MUTED,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, PURPLE, AMBER, SKY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 9.5,
    "font.size": 9,
    "grid.color": "#edf0f3",
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "svg.hashsalt": "apnealab",
    "text.color": INK,
    "text.parse_math": False,  # a user's names stay text
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in our style without changing the user's own settings."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


def as_image(draw: Callable[[Figure], object]) -> str:
    """What `draw` puts on a new figure, as the address of an image that needs no file."""
    svg = io.BytesIO()
    with styled():
        figure = Figure()
        draw(figure)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def legend_above(axes: Axes) -> None:
    """A legend in one row, at the right end of the title's line."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=8, borderpad=0, borderaxespad=0)


def thinned(times: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Few enough points to draw, keeping the lowest and highest of each stretch."""
    size = math.ceil(2 * len(values) / _MOST_POINTS)
    if size <= 2:
        return times, values
    firsts = np.arange(0, len(values), size)
    extremes = np.column_stack([np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)])
    return np.repeat(times[firsts], 2), extremes.ravel()


def in_handy_unit(values: FloatArray, unit: str) -> tuple[FloatArray, str]:
    """Volts and amperes with the prefix that suits their size; other units as they are."""
    largest = float(np.nanmax(np.abs(values), initial=0.0))
    if unit not in ("V", "A") or not 0 < largest < 0.5:
        return values, unit
    number, prefixed = format_quantity(largest, unit, digits=12).split()
    return values * (float(number) / largest), prefixed
