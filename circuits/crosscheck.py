"""Run both engines on the same input and measure how far apart they are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from apnealab.circuits.board import Board
from apnealab.circuits.engines import CircuitStage, start_circuit
from apnealab.circuits.reference import NgspiceEngine
from apnealab.sim.errors import InputError
from apnealab.sim.signals import Signal

# The span of the ADC that the boards drive.
FULL_SCALE_V = 5.0
# ngspice integrates numerically, so it needs finer steps than the samples to serve as the truth.
STEPS_PER_SAMPLE = 16


@dataclass(frozen=True)
class CrossCheck:
    """The difference between the engines at the output, as fractions of the 5 V full scale."""

    rms_error: float
    worst_error: float
    duration_s: float


def cross_check(
    board: Board, inputs: Mapping[str, Signal], *, steps_per_sample: int = STEPS_PER_SAMPLE
) -> CrossCheck:
    """Compare the engines over all of `inputs`, both starting settled. Keep the window short."""
    signals = [inputs[port] for port in board.inputs if port in inputs]
    if not signals or not len(signals[0]):
        raise InputError(f"A cross-check needs samples at an input of {board.name}.")
    rate_hz, output = float(signals[0].rate_hz), list(board.probes)[-1]
    fast = start_circuit(board, rate_hz=rate_hz, engine="fast").process(inputs)[output]
    solver = NgspiceEngine(board, rate_hz, steps_per_sample=steps_per_sample)
    reference = CircuitStage(board, rate_hz, solver).process(inputs)[output]
    errors = np.abs(fast.values - reference.values) / FULL_SCALE_V
    return CrossCheck(float(np.sqrt(np.mean(errors**2))), float(errors.max()), fast.duration_s)
