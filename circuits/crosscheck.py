"""Run both engines on the same input and measure how far apart they are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apnealab.circuits.board import Board
from apnealab.circuits.engines import start_circuit
from apnealab.sim.errors import InputError
from apnealab.sim.signals import Signal

# The span of the ADC that the boards drive.
FULL_SCALE_V = 5.0
# ngspice integrates numerically, so it needs finer steps than the samples to serve as the truth.
NGSPICE_STEPS = 4


@dataclass(frozen=True)
class CrossCheck:
    """The difference between the engines at the output, as fractions of the 5 V full scale."""

    rms_error: float
    worst_error: float
    duration_s: float


def cross_check(
    board: Board, inputs: Mapping[str, Signal], *, ngspice_steps: int = NGSPICE_STEPS
) -> CrossCheck:
    """Compare the engines over all of `inputs`, both starting settled. Keep the window short."""
    signals = [inputs[port] for port in board.inputs if port in inputs]
    if not signals or not len(signals[0]):
        raise InputError(f"A cross-check needs samples at an input of {board.name}.")
    rate_hz, output = float(signals[0].rate_hz), list(board.probes)[-1]
    stages = (
        start_circuit(board, rate_hz=rate_hz, engine=engine, ngspice_steps=ngspice_steps)
        for engine in ("fast", "ngspice")
    )
    fast, reference = (stage.process(inputs)[output] for stage in stages)
    errors = np.abs(fast.values - reference.values) / FULL_SCALE_V
    return CrossCheck(float(np.sqrt(np.mean(errors**2))), float(errors.max()), fast.duration_s)
