"""A schematic as plain geometry. One unit is a resistor's length, and y points up."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, NamedTuple

Point = tuple[float, float]
Align = Literal["left", "center", "right"]

POINTS_PER_UNIT = 36
FONT_SIZES = {"title": 15, "part": 11, "sign": 13, "note": 10, "node": 10, "supply": 9}

_SOURCE_RADIUS = 0.5
_LETTER_WIDTH = 0.58  # of the font size, on average


class Box(NamedTuple):
    """A bounding box."""

    left: float
    bottom: float
    right: float
    top: float


@dataclass(frozen=True)
class Text:
    """One line of text, with `at` halfway up its height. `style` is a key of FONT_SIZES."""

    text: str
    at: Point
    align: Align
    style: str

    @property
    def box(self) -> Box:
        width, half = (
            text_width(self.text, self.style),
            FONT_SIZES[self.style] / POINTS_PER_UNIT / 2,
        )
        left = self.at[0] - width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        return Box(left, self.at[1] - half, left + width, self.at[1] + half)


@dataclass(frozen=True)
class Symbol:
    """A shape from `start` to `end`; for a triangle or a box, those are opposite corners."""

    shape: str
    start: Point
    end: Point


@dataclass
class Sheet:
    """The symbols, wires and text of a drawing.

    `pins` places each part's pins in netlist order, and `names` ties points to named nodes.
    """

    symbols: list[Symbol] = field(default_factory=list)
    wires: list[tuple[Point, Point]] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    pins: dict[str, Mapping[int, Point]] = field(default_factory=dict)
    names: list[tuple[Point, str]] = field(default_factory=list)

    def wire(self, *points: Point) -> None:
        self.wires += [(start, end) for start, end in pairwise(points) if start != end]

    def write(self, text: str, at: Point, align: Align = "center", style: str = "part") -> None:
        self.texts.append(Text(text, at, align, style))

    def add(self, other: "Sheet", offset: Point) -> None:
        """Copy another sheet onto this one, moved by `offset`."""

        def moved(point: Point) -> Point:
            return shifted(point, *offset)

        self.symbols += [replace(s, start=moved(s.start), end=moved(s.end)) for s in other.symbols]
        self.wires += [(moved(start), moved(end)) for start, end in other.wires]
        self.texts += [replace(text, at=moved(text.at)) for text in other.texts]
        self.names += [(moved(point), node) for point, node in other.names]
        for part, pins in other.pins.items():
            self.pins[part] = {index: moved(point) for index, point in pins.items()}

    @property
    def box(self) -> Box:
        """The bounding box of everything on the sheet."""
        points = [point for wire in self.wires for point in wire]
        points += [point for symbol in self.symbols for point in (symbol.start, symbol.end)]
        sources = (symbol.start for symbol in self.symbols if symbol.shape in ("v", "i"))
        points += [shifted(start, -_SOURCE_RADIUS) for start in sources]
        for left, bottom, right, top in (text.box for text in self.texts):
            points += [(left, bottom), (right, top)]
        xs, ys = zip(*points, strict=True)
        return Box(min(xs), min(ys), max(xs), max(ys))

    def junctions(self) -> list[Point]:
        """Return the points where three or more leads meet. Wires meet only at ends and corners."""
        ends = Counter(point for wire in self.wires for point in wire)
        ends.update(point for pins in self.pins.values() for point in pins.values())
        return [point for point, count in ends.items() if count > 2]


def shifted(point: Point, right: float = 0, up: float = 0) -> Point:
    """Move a point, and round it so that points that coincide compare equal."""
    return round(point[0] + right, 3), round(point[1] + up, 3)


def text_width(text: str, style: str) -> float:
    """Estimate the width of a line of text, in units of the sheet."""
    return len(text) * _LETTER_WIDTH * FONT_SIZES[style] / POINTS_PER_UNIT
