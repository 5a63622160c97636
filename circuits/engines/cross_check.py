"""Run both engines on the same input and measure how far apart they are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.engines.stage import NGSPICE_STEPS, start_circuit
from apnealab.sim.errors import InputError
from apnealab.sim.signals import Signal

# The span of the ADC that the boards drive.
FULL_SCALE_V = 5.0
_STEPS_TRIED = (NGSPICE_STEPS, 16, 64)
ENGINES_AGREE = 0.001  # of the full scale, RMS


@dataclass(frozen=True)
class CrossCheck:
    """The difference between the engines at the output, as fractions of the 5 V full scale."""

    rms_error: float
    worst_error: float
    duration_s: float


def cross_check(
    board: Board, inputs: Mapping[str, Signal], *, ngspice_steps: int | None = None
) -> CrossCheck:
    """Compare the engines over all of `inputs`, without noise. ngspice is slow, so keep it short.

    Unless `ngspice_steps` is given, ngspice runs again with finer steps while the engines are more
    than 0.1 % apart. That removes its own error and leaves the fast engine's.
    """
    signals = [inputs[port] for port in (*board.inputs, "in") if port in inputs]
    if not signals or not len(signals[0]):
        raise InputError(f"A cross-check needs samples at an input of {board.name}.")
    rate_hz, output = float(signals[0].rate_hz), ParsedBoard.of(board).output

    def simulate(engine: str, steps: int = 1) -> Signal:
        stage = start_circuit(board, rate_hz=rate_hz, engine=engine, ngspice_steps=steps)
        return stage.process(inputs)[output]

    fast = simulate("fast")
    for steps in (ngspice_steps,) if ngspice_steps else _STEPS_TRIED:
        errors = np.abs(fast.values - simulate("ngspice", steps).values) / FULL_SCALE_V
        if (rms_error := float(np.sqrt(np.mean(errors**2)))) < ENGINES_AGREE:
            break
    return CrossCheck(rms_error, float(errors.max()), fast.duration_s)
