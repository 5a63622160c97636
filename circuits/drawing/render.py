"""Render a sheet as SVG, through schemdraw."""

import re
import threading

import schemdraw
from schemdraw import elements
from schemdraw.segments import Segment, SegmentPoly, SegmentText

from apnealab.circuits.drawing.sheet import FONT_SIZES, Sheet, Symbol
from apnealab.sim.style import BLUE, INK, MUTED

_COLOURS = {"node": BLUE, "note": MUTED, "supply": MUTED}
_FONT = "Helvetica, Arial, sans-serif"
_TWO_LEADS: dict[str, type[elements.Element2Term]] = {
    "r": elements.Resistor,
    "c": elements.Capacitor,
    "l": elements.Inductor,
    "v": elements.SourceV,
    "i": elements.SourceI,
    "photodiode": elements.Photodiode,
    "element": elements.RBox,
}
# schemdraw reads $ as the start of a formula, and writes & into the SVG as it is.
_AS_PLAIN_TEXT = str.maketrans("$&", "＄＆")
# schemdraw keeps the drawing in hand in a global variable.
_DRAWING = threading.Lock()


def as_svg(sheet: Sheet) -> str:
    """Return the sheet as SVG text. It is safe to call from several threads."""
    with _DRAWING:
        svg = _drawing(sheet).get_imagedata("svg").decode()
    return re.sub(r"(?<==\")(-?\d+\.\d{3})\d+", r"\1", svg) + "\n"  # three decimals are plenty


def _drawing(sheet: Sheet) -> schemdraw.Drawing:
    drawing = schemdraw.Drawing(canvas="svg", show=False)
    drawing.config(inches_per_unit=0.5, color=INK, lw=1.2, bgcolor="white", margin=0.4)
    loose = elements.Element().at((0, 0)).theta(0)
    loose.segments += [Segment(wire) for wire in sheet.wires]
    for text in sheet.texts:
        plain = "".join(filter(str.isprintable, text.text)).translate(_AS_PLAIN_TEXT)
        colour, size = _COLOURS.get(text.style, INK), FONT_SIZES[text.style]
        loose.segments.append(
            SegmentText(
                text.at, plain, (text.align, "center"), color=colour, fontsize=size, font=_FONT
            )
        )
    drawing.add(loose)
    for symbol in sheet.symbols:
        drawing.add(_element(symbol))
    for point in sheet.junctions():
        drawing.add(elements.Dot(radius=0.065).at(point))
    return drawing


def _element(symbol: Symbol) -> elements.Element:
    """Return the schemdraw element for a symbol."""
    start, end = symbol.start, symbol.end
    if symbol.shape == "v":  # schemdraw puts the plus sign at the far end
        start, end = end, start
    if symbol.shape in _TWO_LEADS:
        return _TWO_LEADS[symbol.shape]().endpoints(start, end)
    if symbol.shape == "ground":
        return elements.Ground().at(start)
    if symbol.shape == "terminal":
        return elements.Dot(open=True, radius=0.085).at(start)
    (left, bottom), (right, top) = start, end
    corners = {
        "triangle": [start, (left, top), (right, (bottom + top) / 2)],
        "box": [start, (left, top), end, (right, bottom)],
        "bar": [start, end],
    }
    outline = elements.Element().at((0, 0)).theta(0)
    outline.segments.append(SegmentPoly(corners[symbol.shape]))
    return outline
