"""The gain of a board whose parts are off their values, on either engine."""

from collections.abc import Callable, Sequence

import numpy as np

from apnealab.circuits.analysis.response import resting_region
from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.engines.ngspice.analyses import ngspice_response
from apnealab.circuits.engines.nodal import ComplexArray, equations_of
from apnealab.circuits.netlist.network import Element
from apnealab.sim.signals import FloatArray

# From each part's value over its nominal one, a row a trial, to the gains, a row a trial.
TrialGains = Callable[[FloatArray], FloatArray]


def gains_between(board: Board, parts: Sequence[Element], hertz: FloatArray) -> ComplexArray:
    """Return, for each frequency, the gains from the parts and input to the parts and output."""
    parsed = ParsedBoard.of(board)
    equations = equations_of(parsed)
    selectors = [equations.selector(part) for part in parts]
    drives = np.column_stack([*selectors, equations.input_drives[:, 0]])
    readings = np.array([*selectors, equations.voltage(parsed.output)])
    return np.asarray(readings @ equations.solve(resting_region(equations), drives, hertz))


def fast_trials(board: Board, parts: Sequence[Element], hertz: FloatArray) -> TrialGains:
    """Solve the nominal circuit once, and return a function that updates it for each trial."""
    nominal = gains_between(board, parts, hertz)
    from apnealab.circuits.tolerance.updates import changed_gains, find_reaches  # needs Numba

    is_resistor = np.array([part.kind == "r" for part in parts])
    values = np.array([part.value for part in parts])
    scales = np.where(is_resistor, 1 / values, 2j * np.pi * np.outer(hertz, values))
    reaches = find_reaches(nominal, scales)
    return lambda ratios: changed_gains(
        nominal, scales, reaches, np.where(is_resistor, 1 / ratios, ratios) - 1
    )


def ngspice_trials(board: Board, parts: Sequence[Element], hertz: FloatArray) -> TrialGains:
    """Return a function that runs ngspice once for each trial."""

    def gains(ratios: FloatArray) -> FloatArray:
        values = {part.owner: part.value * ratio for part, ratio in zip(parts, ratios, strict=True)}
        return np.abs(ngspice_response(board.with_settings(values), hertz))

    return lambda trials: np.array([gains(ratios) for ratios in trials])
