"""Boards by name or from a file. Listing them imports nothing heavy."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from apnealab.sim.errors import InputError, quote
from apnealab.sim.library import built_in_name

if TYPE_CHECKING:
    from apnealab.circuits.board import Board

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
    "demultiplexed-oximeter": (
        "oximeter",
        "demultiplexed",
        "Transimpedance stage that settles within each red, infrared and dark phase",
    ),
    "ecg-amplifier": (
        "ecg",
        "amplifier",
        "Electrodes, AD620 with a driven leg, and a gain of 750 from 0.5 Hz to 90 Hz",
    ),
}


class SpiceCircuit(Protocol):
    """A PySpice `Circuit`, whose `str` is its netlist."""

    title: str
    elements: Any


BoardSource: TypeAlias = "Board | str | PathLike[str] | SpiceCircuit"


def board_descriptions() -> dict[str, str]:
    """The name of each built-in board, with a line on what it is."""
    return {name: description for name, (_, _, description) in _BOARDS.items()}


def load_board(source: BoardSource, *, input_node: str = "in", output_node: str = "out") -> "Board":
    """The board for a built-in name, a SPICE file, a netlist's text or a PySpice `Circuit`.

    The two nodes say where the signal enters and leaves, if not at `in` and `out`.
    """
    from apnealab.circuits.board import Board
    from apnealab.circuits.loading import from_file, from_text

    if isinstance(source, Board):
        return _between_nodes(source, input_node, output_node)
    if isinstance(source, str) and "\n" in source:
        return from_text(source, "netlist", input_node, output_node)
    if not isinstance(source, str | PathLike):
        if not (hasattr(source, "title") and hasattr(source, "elements")):
            raise InputError(
                f"{quote(source)} is not a board. Give a name, a file or a PySpice Circuit."
            )
        return from_text(str(source), str(source.title) or "circuit", input_node, output_node)
    if name := built_in_name("board", source, _BOARDS):
        return _between_nodes(_built_in(name), input_node, output_node)
    return from_file(Path(source), input_node, output_node)


def load_with_settings(
    source: BoardSource,
    settings: Mapping[str, object] | None,
    input_node: str = "in",
    output_node: str = "out",
) -> "Board":
    board = load_board(source, input_node=input_node, output_node=output_node)
    return board.with_settings(settings or {})


def _between_nodes(board: "Board", input_node: str, output_node: str) -> "Board":
    """The board, fed and read at these nodes. `in` and `out` leave its own ends as they are."""
    from apnealab.circuits.loading import from_text

    if (input_node, output_node) == ("in", "out"):
        return board
    return from_text(board.netlist(), board.name, input_node, output_node)


@cache
def _built_in(name: str) -> "Board":
    module, function, description = _BOARDS[name]
    build = getattr(import_module(f"apnealab.circuits.boards.{module}"), function)
    board: Board = build(name, description)
    return board
