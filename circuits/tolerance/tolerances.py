"""Which parts of a board vary, and by how much."""

from collections.abc import Mapping

from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.netlist.network import Element
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import parse_quantity

MAX_PARTS = 200
DEFAULT_PERCENT = {"R": 5.0, "C": 10.0, "L": 10.0}


def variable_parts(board: Board) -> dict[str, Element]:
    """Return the resistors, capacitors and inductors outside every subcircuit, by name."""
    parts = ParsedBoard.of(board).network.of_kind("r", "c", "l")
    return {part.owner: part for part in parts if part.name == part.owner.lower() and part.value}


def read_tolerances(board: Board, given: Mapping[str, object]) -> dict[Element, float]:
    """Return each part that varies, with its tolerance in percent.

    In `given`, the names `R`, `C` and `L` stand for every part of that kind.
    """
    parts = variable_parts(board)
    percents = dict(DEFAULT_PERCENT)
    for name, value in given.items():
        percent = parse_quantity(value.lstrip("± ") if isinstance(value, str) else value, "%")
        if not isinstance(value, str) and 0 < percent < 1:
            raise InputError(
                f"A tolerance of {quote(value)} could be a share or a percentage. "
                f"Write '{100 * percent:g}%' or '{percent:g}%'."
            )
        if not 0 <= percent < 100:
            raise InputError(f"A tolerance is from 0 % to under 100 %, not {quote(value)}.")
        percents[match_name("part", name, dict.fromkeys([*parts, *DEFAULT_PERCENT]))] = percent
    found = {part: percents.get(name, percents[part.kind.upper()]) for name, part in parts.items()}
    varied = {part: percent for part, percent in found.items() if percent}
    if not varied:
        raise InputError(f"No resistor, capacitor or inductor of {board.name} has a tolerance.")
    if len(varied) > MAX_PARTS:
        raise InputError(f"At most {MAX_PARTS} parts can vary. Give the rest a tolerance of 0.")
    return varied
