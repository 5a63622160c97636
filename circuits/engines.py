"""The circuit stage of a run: a board on one of the two engines, fed in blocks."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

import numpy as np

from apnealab.circuits.board import Board
from apnealab.circuits.expressions import NeedsNgspice
from apnealab.circuits.ngspice import require_ngspice
from apnealab.circuits.reference import NgspiceEngine
from apnealab.sim.errors import InputError, SimulationError, match_name, quote
from apnealab.sim.signals import FloatArray, Signal

ENGINES = ("auto", "fast", "ngspice")

Result = TypeVar("Result")


class Engine(Protocol):
    def run(self, inputs: FloatArray) -> FloatArray: ...

    def clipped_samples(self) -> dict[str, int]: ...


class CircuitStage:
    """A running board. `reason` says why the fast engine could not take it, if so."""

    def __init__(
        self, board: Board, rate_hz: float, solver: Engine, reason: str | None = None
    ) -> None:
        self.engine = "ngspice" if isinstance(solver, NgspiceEngine) else "fast"
        self.reason = reason
        self._board = board
        self._rate_hz = rate_hz
        self._solver = solver
        self._samples = 0

    @property
    def clipped(self) -> Mapping[str, float] | None:
        """The share of samples so far that each amplifier spent at a rail.

        None if the netlist has no amplifier whose limits are known.
        """
        counts = self._solver.clipped_samples()
        return {name: count / max(self._samples, 1) for name, count in counts.items()} or None

    def process(self, inputs: Mapping[str, Signal]) -> dict[str, Signal]:
        """The voltage at every probe for the next block, on the grid of the inputs.

        Inputs are straight lines between samples, and the circuit starts settled at the first.
        A port that is left out is zero; a key that is no port is ignored.
        """
        given = {port: inputs[port] for port in self._board.inputs if port in inputs}
        grid = next(iter((given or inputs).values()), None)
        if grid is None:
            raise InputError(f"{self._board.name} needs a signal at one of its inputs.")
        levels = np.zeros((len(self._board.inputs), len(grid)))
        for row, port in zip(levels, self._board.inputs, strict=True):
            if port in given:
                self._check(port, given[port], len(grid))
                row[:] = given[port].values
        probes = self._board.probes
        try:
            outputs = self._solver.run(levels) if len(grid) else np.empty((len(probes), 0))
        except NeedsNgspice as reason:
            raise SimulationError(
                f"The fast engine cannot go on with {self._board.name}: {reason}. "
                "Use the ngspice engine."
            ) from None
        self._samples += len(grid)
        return {
            node: Signal(values, self._rate_hz, "V", grid.start_s)
            for node, values in zip(probes, outputs, strict=True)
        }

    def _check(self, port: str, signal: Signal, length: int) -> None:
        place, unit = f"Input {port!r} of {self._board.name}", self._board.inputs[port]
        if signal.unit not in ("", unit):
            raise InputError(f"{place} takes {unit}, not {signal.unit}. Choose a board to suit.")
        if not math.isclose(signal.rate_hz, self._rate_hz):
            raise InputError(f"{place} runs at {self._rate_hz:g} Hz, not {signal.rate_hz:g} Hz.")
        if len(signal) != length:
            raise InputError(f"{place} has {len(signal)} samples, and another input {length}.")
        if not np.isfinite(signal.values).all():
            time_s = signal.times_s[~np.isfinite(signal.values)][0]
            raise InputError(f"{place} has a gap at {time_s:g} s. Fill it first.")


def start_circuit(
    board: Board, *, rate_hz: float, engine: str = "auto", seed: int = 0, ngspice_steps: int = 1
) -> CircuitStage:
    """The board, ready for its first block. "auto" takes the fast engine if it can.

    ngspice takes at least `ngspice_steps` steps a sample; more are slower and nearer the truth.
    The boards are free of noise, so every `seed` gives the same result.
    """
    engine = match_name("engine", engine, ENGINES)
    if not 0 < rate_hz < math.inf:
        raise InputError(f"A sample rate must be above 0 Hz, not {quote(rate_hz)}.")
    reason = None
    if engine != "ngspice":
        from apnealab.circuits.fast import FastEngine  # Numba is slow to import

        try:
            return CircuitStage(board, rate_hz, FastEngine(board, rate_hz))
        except NeedsNgspice as obstacle:
            reason = fall_back(board, engine, obstacle)
    require_ngspice(reason)
    solver = NgspiceEngine(board, float(rate_hz), steps_per_sample=ngspice_steps)
    return CircuitStage(board, rate_hz, solver, reason)


def on_either_engine(
    board: Board, engine: str, fast: Callable[[], Result], reference: Callable[[], Result]
) -> tuple[Result, str, str | None]:
    """The result, the engine that gave it, and why the fast engine could not, if so."""
    engine, reason = match_name("engine", engine, ENGINES), None
    if engine != "ngspice":
        try:
            return fast(), "fast", None
        except NeedsNgspice as obstacle:
            reason = fall_back(board, engine, obstacle)
    require_ngspice(reason)
    return reference(), "ngspice", reason


def fall_back(board: Board, engine: str, obstacle: NeedsNgspice) -> str:
    """The reason for turning to ngspice, or an error if the fast engine was asked for by name."""
    if engine == "fast":
        raise InputError(
            f"The fast engine cannot compile {board.name} ({obstacle}). "
            "Use the engine 'auto' or 'ngspice'."
        ) from None
    return str(obstacle)
