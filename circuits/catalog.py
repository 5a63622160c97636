"""Boards by name or from a file. Listing them imports nothing heavy."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from apnealab.sim.errors import InputError, match_name
from apnealab.sim.files import read_text

if TYPE_CHECKING:
    from apnealab.circuits.board import Board

LARGEST_NETLIST_BYTES = 2_000_000

# Name: the module in boards/, the function in it, and what the board is.
_BOARDS = {
    "thermocouple-amplifier": (
        "thermocouple",
        "amplifier",
        "Two AD620s around a 1.06 Hz low-pass: a gain of 5,000 for a thermocouple",
    ),
    "ppg-amplifier": (
        "ppg",
        "amplifier",
        "Photodiode, passive band-pass and two LM358 stages for the pulse wave",
    ),
    "oximeter-filter": (
        "oximeter",
        "low_pass",
        "10 Hz Sallen-Key low-pass and a gain of 11, on OP491s",
    ),
    "oximeter-amplifier": (
        "oximeter",
        "amplifier",
        "Photodiode and transimpedance stage ahead of the oximeter filter",
    ),
}


def board_descriptions() -> dict[str, str]:
    """The name of each built-in board, with a line on what it is."""
    return {name: description for name, (_, _, description) in _BOARDS.items()}


def load_board(
    source: str | PathLike[str], *, input_node: str = "in", output_node: str = "out"
) -> "Board":
    """A built-in board, or the SPICE netlist in a file.

    The two nodes say where the signal enters and leaves, if not at `in` and `out`.
    """
    from apnealab.circuits.board import make_board
    from apnealab.circuits.cards import read_cards, warn_of_capital_m

    path = Path(source)
    if isinstance(source, str) and source == path.stem:
        try:
            name = match_name("board", source, _BOARDS)
        except InputError:
            if not path.is_file():
                raise
        else:
            module, function, description = _BOARDS[name]
            build = getattr(import_module(f"apnealab.circuits.boards.{module}"), function)
            return between_nodes(build(name, description), input_node, output_node)
    text = read_text(path, largest_bytes=LARGEST_NETLIST_BYTES)
    try:
        warn_of_capital_m(read_cards(text))
        return make_board(
            text,
            name=path.stem,
            description=f"The netlist in {path.name}",
            ports=(input_node,),
            probes={output_node: "Output"},
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def between_nodes(board: "Board", input_node: str, output_node: str) -> "Board":
    """The board, fed and read at these nodes. `in` and `out` leave its own ends as they are."""
    from apnealab.circuits.board import make_board

    if (input_node, output_node) == ("in", "out"):
        return board
    return make_board(
        board.netlist(),
        name=board.name,
        description=board.description,
        ports=tuple(board.inputs) if input_node == "in" else (input_node,),
        probes=board.probes if output_node == "out" else {output_node: "Output"},
    )
