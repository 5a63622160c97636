"""Tables and pictures for the page."""

import io
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from apnealab.sim.style import BLUE, INK, plot_style

DOCS = Path(__file__).parents[2] / "docs"
COLOURS = {"Real": INK, "Simulated": BLUE}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def quartiles(values, digits=1):
    return " / ".join(f"{value:.{digits}f}" for value in np.percentile(values, (25, 50, 75)))


def percent(share):
    return f"{100 * share:.1f} %"


@contextmanager
def picture(name, rows, columns, **sharing):
    """Yield the axes, then save docs/images/fidelity-NAME.png with few colours, to be small."""
    with plot_style(), mpl.rc_context({"text.parse_math": True}):  # for the ticks of log axes
        figure = Figure((9.5, 0.5 + 1.9 * rows), layout="constrained")
        yield figure.subplots(rows, columns, **sharing)
        figure.savefig(buffer := io.BytesIO(), dpi=100, format="png")
    path = DOCS / "images" / f"fidelity-{name}.png"
    path.parent.mkdir(exist_ok=True)
    Image.open(buffer).convert("RGB").quantize(48, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )
