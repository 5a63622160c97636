"""Choose ngspice's time step for a board by convergence, on the input that the board really gets.

A trial simulates a short stretch of input at finer and finer steps, until the output stops
changing. The first stretch of a run is a trial. So is any later one that opens with a far larger
change of input than those tried so far, as when the LEDs start after a dark moment. Only the
samples decide, so the block size does not change the step that is chosen.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from apnealab.circuits.board import Board, ParsedBoard
from apnealab.circuits.engines.ngspice.engine import NgspiceEngine, simulate_from
from apnealab.circuits.engines.snapshot import Snapshot
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import FloatArray

TRIAL_SAMPLES = 128
# Fewer save little, as ngspice adds steps after each sample, and vendors' models fail with them.
MIN_STEPS = 4
MAX_STEPS = 64

_UNTRIED_STEPS = 16  # while a trial's own samples go by
# ngspice adds steps of its own, so asking for only a few more can change nothing.
_REFINEMENT = 4
_MAX_GROWTH = 4  # of the input's change from one sample to the next, over the largest tried
# The RMS change that counts as none: a share of the swing, held between two voltages.
_TOLERANCE = 1e-3
_MIN_TOLERANCE_V, _MAX_TOLERANCE_V = 10e-6, 250e-6


@dataclass(frozen=True)
class StepSize:
    """The time step that convergence chose for a board."""

    steps_per_sample: int
    """The fewest steps that ngspice may take in a sample."""
    change_v: float | None = None
    """How much four times as many steps changed the output (RMS), if that could be measured."""
    converged: bool = False
    """False if that change is unknown, or was still too large at the finest step allowed."""
    unverified_because: str | None = None
    """How ngspice failed, if the search for a step had to be given up."""


def refine(simulate: Callable[[int], FloatArray], so_far: StepSize | None) -> StepSize:
    """Run a trial: double the steps until finer ones no longer change what `simulate` returns.

    The result is never coarser than `so_far`, that of the earlier trials.
    """
    output = cache(simulate)
    steps = so_far.steps_per_sample if so_far else MIN_STEPS
    while True:
        finer = output(_REFINEMENT * steps)
        change_v = float(np.sqrt(np.mean((output(steps) - finer) ** 2)))
        allowed_v = np.clip(_TOLERANCE * np.ptp(finer), _MIN_TOLERANCE_V, _MAX_TOLERANCE_V)
        if change_v <= allowed_v or steps >= MAX_STEPS:
            break
        steps *= 2
    found = StepSize(steps, change_v, bool(change_v <= allowed_v))
    if so_far is None or steps > so_far.steps_per_sample:
        return found
    return max(so_far, found, key=lambda size: (not size.converged, size.change_v or 0))


class TrialSchedule:
    """Watches a board's inputs, and finds the samples at which trials begin."""

    def __init__(self, ports: int) -> None:
        self.steepest = 0
        """The sample so far at which the first port changed most."""
        self._steepest_change = 0.0
        self._samples = 0
        self._trial_end = 0
        self._last: list[float] | None = None
        self._tried = np.zeros(ports)

    def starts_in(self, inputs: Sequence[FloatArray]) -> list[int]:
        """Take the next samples of the ports, and return the indices in them that begin a trial."""
        starts = [0] if self._last is None else []
        changes = [
            np.diff(values, prepend=before)
            for values, before in zip(inputs, self._last or [v[0] for v in inputs], strict=True)
        ]
        for change in changes:
            np.abs(change, out=change)
        at, end = 0, TRIAL_SAMPLES if starts else max(self._trial_end - self._samples, 0)
        while True:
            self._tried = np.maximum(self._tried, [c[at:end].max(initial=0) for c in changes])
            larger = [
                end + int((change[end:] > limit).argmax())
                for change, limit in zip(changes, _MAX_GROWTH * self._tried, strict=True)
                if change[end:].max(initial=0) > limit
            ]
            if not larger:
                break
            starts.append(at := min(larger))
            end = at + TRIAL_SAMPLES
        if changes[0][steepest := int(changes[0].argmax())] > self._steepest_change:
            self.steepest, self._steepest_change = self._samples + steepest, changes[0][steepest]
        self._trial_end = self._samples + end
        self._samples += len(changes[0])
        self._last = [float(values[-1]) for values in inputs]
        return starts


class ConvergingEngine(NgspiceEngine):
    """The ngspice engine, at the step that its trials have chosen so far.

    A block is cut at each trial, which starts from the state there. But a PSpice model at a rail
    may not survive a restart. Its trials start settled and come first, and its blocks stay whole.
    """

    def __init__(self, board: Board, rate_hz: float) -> None:
        super().__init__(board, rate_hz, steps_per_sample=MIN_STEPS)
        self._board, self._rate_hz = board, rate_hz
        self._keeps_blocks_whole = ParsedBoard.of(board).is_pspice
        self._schedule = TrialSchedule(len(board.inputs))
        self._trial: FloatArray | None = None
        self._trial_start: Snapshot | None = None
        self.step_size: StepSize | None = None
        """None until the first trial has had all its samples."""

    def run(self, inputs: Sequence[FloatArray], noise: NDArray[np.float32]) -> FloatArray:
        """Simulate the next samples of the ports, and return a row for each probe."""
        levels, starts = np.array(inputs), self._schedule.starts_in(inputs)
        ends = [start + TRIAL_SAMPLES for start in starts]
        if self._trial is not None:
            ends.append(TRIAL_SAMPLES - self._trial.shape[1])
        cuts = sorted({0, len(noise), *starts, *(end for end in ends if end < len(noise))})
        if self._keeps_blocks_whole:
            for first, end in pairwise(cuts):
                self._add_to_trial(levels[:, first:end], begins=first in starts)
            return super().run(inputs, noise)
        outputs, limited = [], []
        for first, end in pairwise(cuts):
            if first in starts:
                self._trial_start = self.snapshot()
                self.steps_per_sample = max(self.steps_per_sample, _UNTRIED_STEPS)
            outputs.append(super().run(list(levels[:, first:end]), noise[first:end]))
            limited.append(self.limited)
            self._add_to_trial(levels[:, first:end], begins=first in starts)
        self.limited = np.concatenate(limited)
        return np.hstack(outputs)

    def _add_to_trial(self, levels: FloatArray, *, begins: bool) -> None:
        """Collect the samples of a trial, if one is open, and run it once it has them all."""
        if begins:
            self._trial = levels
        elif self._trial is not None:
            self._trial = np.hstack([self._trial, levels])
        if self._trial is not None and self._trial.shape[1] == TRIAL_SAMPLES:
            self.step_size = self._refined(self._trial)
            self.steps_per_sample, self._trial = self.step_size.steps_per_sample, None

    def _refined(self, inputs: FloatArray) -> StepSize:
        """Run a trial. One that fails ends the search, and leaves the step as it is."""
        if self.step_size and self.step_size.unverified_because:
            return self.step_size
        simulate = partial(simulate_from, self._board, self._rate_hz, self._trial_start, inputs)
        try:
            return refine(simulate, self.step_size)
        except SimulationError as error:
            return StepSize(self.steps_per_sample, unverified_because=str(error))
