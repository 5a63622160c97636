"""The Matplotlib style of every plot, with the colour-blind-safe Okabe-Ito palette."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INK = "#1f2933"
MUTED = "#66727f"
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
AMBER = "#e69f00"
SKY = "#56b4e9"

_STYLE: dict[Any, object] = {
    "axes.edgecolor": "#b8c1ca",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": MUTED,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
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
def plot_style() -> Iterator[None]:
    """Apply the style within the block, and restore the user's Matplotlib settings after it."""
    import matplotlib as mpl  # a schematic needs only the colours
    from matplotlib.rcsetup import cycler

    colours = cycler(color=[BLUE, VERMILION, GREEN, PURPLE, AMBER, SKY])
    with mpl.rc_context(_STYLE | {"axes.prop_cycle": colours}):
        yield
