"""The gain of a board whose parts are off their values, on either engine."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from apnealab.circuits.board import Board, Reading
from apnealab.circuits.network import Element
from apnealab.circuits.reference import ngspice_response
from apnealab.circuits.response import resting_region
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import FloatArray

# From each part's value over its nominal one, a row a trial, to the gains, a row a trial.
Variants = Callable[[FloatArray], FloatArray]

MOST_PARTS = 200
USUAL_PERCENT = {"R": 5.0, "C": 10.0, "L": 10.0}


def read_tolerances(board: Board, given: Mapping[str, object]) -> dict[Element, float]:
    """Each part that varies, with its tolerance in percent. `R`, `C` and `L` stand for all."""
    parts = {
        part.owner: part
        for part in Reading.of(board).network.of_kind("r", "c", "l")
        if part.name == part.owner.lower() and part.value
    }
    percents = dict(USUAL_PERCENT)
    for name, value in given.items():
        percent = parse_quantity(value.lstrip("± ") if isinstance(value, str) else value, "%")
        if not isinstance(value, str) and 0 < percent < 1:
            raise InputError(
                f"A tolerance of {quote(value)} could be a share or a percentage. "
                f"Write '{100 * percent:g}%' or '{percent:g}%'."
            )
        if not 0 <= percent < 100:
            raise InputError(f"A tolerance is from 0 % to under 100 %, not {quote(value)}.")
        percents[match_name("part", name, dict.fromkeys([*parts, *USUAL_PERCENT]))] = percent
    found = {part: percents.get(name, percents[part.kind.upper()]) for name, part in parts.items()}
    varied = {part: percent for part, percent in found.items() if percent}
    if not varied:
        raise InputError(f"No resistor, capacitor or inductor of {board.name} has a tolerance.")
    if len(varied) > MOST_PARTS:
        raise InputError(f"At most {MOST_PARTS} parts can vary. Give the rest a tolerance of 0.")
    return varied


def fast_variants(board: Board, parts: Sequence[Element], hertz: FloatArray) -> Variants:
    equations = Reading.of(board).equations()
    from apnealab.circuits.tolerance.updates import changed_gains, find_reaches  # needs Numba

    pickers = [equations.picker(part) for part in parts]
    drives = np.column_stack([*pickers, equations.input_drives[:, 0]])
    readings = np.array([*pickers, equations.voltage(list(board.probes)[-1])])
    nominal = readings @ equations.solve(resting_region(equations), drives, hertz)
    is_resistor = np.array([part.kind == "r" for part in parts])
    values = np.array([part.value for part in parts])
    scales = np.where(is_resistor, 1 / values, 2j * np.pi * np.outer(hertz, values))
    reaches = find_reaches(nominal, scales)
    return lambda ratios: changed_gains(
        nominal, scales, reaches, np.where(is_resistor, 1 / ratios, ratios) - 1
    )


def ngspice_variants(board: Board, parts: Sequence[Element], hertz: FloatArray) -> Variants:
    def gains(ratios: FloatArray) -> FloatArray:
        values = {part.owner: part.value * ratio for part, ratio in zip(parts, ratios, strict=True)}
        return np.abs(ngspice_response(board.with_settings(values), hertz))

    return lambda trials: np.array([gains(ratios) for ratios in trials])
