"""A board as a drawing: its blocks from left to right, with the values in its netlist."""

from apnealab.circuits.board import Board
from apnealab.circuits.schematic.page import lay_out


def schematic_svg(board: Board) -> str:
    """The schematic as SVG text. Parts that are in no block are drawn apart, with named pins."""
    from apnealab.circuits.schematic.render import as_svg  # schemdraw is slow to import

    return as_svg(lay_out(board))
