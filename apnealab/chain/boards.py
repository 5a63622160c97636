"""Runs a channel's board through the night, and sums up how that went."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from apnealab.chain.led_phases import LedChanges
from apnealab.chain.output_quality import OutputMonitor, OutputQuality
from apnealab.chain.setup import Setup
from apnealab.circuits.board import ParsedBoard
from apnealab.circuits.engines.cross_check import CrossCheck, check_excerpts
from apnealab.circuits.engines.ngspice.runner import ngspice_available
from apnealab.circuits.engines.ngspice.step_size import StepSize
from apnealab.circuits.engines.stage import start_circuit
from apnealab.devices.device import Device
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import Samples, Signal, first_index
from apnealab.sim.spans import Span

OUTPUT = "output"
"""The key in `CircuitResult.clipped` for clipping that is seen in the output itself."""


@dataclass(frozen=True)
class CircuitResult:
    """Describes how one channel's board was simulated."""

    board: str
    engine: str
    reason: str | None
    """Why the fast engine could not take the board."""
    clipped: Mapping[str, float] | None
    """The share of the night that each amplifier spent at a rail. Under "output" is the share for
    which the output was outside the ADC's range, or at a limit of the board."""
    check: CrossCheck | None
    """The fast engine against ngspice, at several places in the night."""
    unchecked_because: str | None
    output_range_v: tuple[float, float]
    """The lowest and the highest output of the night."""
    output: OutputQuality
    """For how much of the night the output was clipped, flat or buried in noise."""
    ngspice_step: StepSize | None
    """The time step that convergence chose, if the board ran in ngspice."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values, ready for JSON."""
        return asdict(self)


class BoardStage:
    """A running board, which devices may share. It gives its own probes, and those in `probes`.

    With `check`, it keeps stretches of the night for a cross-check.
    """

    def __init__(self, name: str, setup: Setup, probes: Sequence[str], *, check: bool) -> None:
        channel = setup.device.channels[name]
        self.time_s = 0.0
        self.board = channel.build_board().with_probes(probes)
        self.circuit = start_circuit(
            self.board, rate_hz=channel.rate_hz, engine=setup.engine, seed=setup.seed, name=name
        )
        if check:
            self.circuit.keep_excerpts()
        self.range_v = math.inf, -math.inf
        self._rate_hz = channel.rate_hz
        self._led_changes = LedChanges()
        self._span: Span | None = None
        self._signals: dict[str, Signal] = {}

    def process(
        self, span: Span, sensed: Mapping[str, Signal], leds: Mapping[str, Samples]
    ) -> dict[str, Signal]:
        """Return the probed nodes' signals for the span. The last one is the output."""
        if span == self._span:
            return self._signals
        began_s = time.perf_counter()
        excerpts = self.circuit.excerpts
        if excerpts and (changed_s := self._led_changes.largest_yet(leds)) is not None:
            excerpts.mark("LED change", first_index(changed_s, self._rate_hz))
        self._span, self._signals = span, self.circuit.process(sensed)
        self.time_s += time.perf_counter() - began_s
        output, (min_v, max_v) = list(self._signals.values())[-1].values, self.range_v
        self.range_v = float(output.min(initial=min_v)), float(output.max(initial=max_v))
        return self._signals

    @cached_property
    def cross_check(self) -> tuple[CrossCheck | None, str | None]:
        """The finished night's cross-check, or the reason why it could not be made."""
        if not (excerpts := self.circuit.excerpts):
            return None, None
        if not ngspice_available():
            return None, "ngspice is not installed"
        try:
            check = check_excerpts(self.board, self._rate_hz, excerpts.trials(), excerpts.places())
        except SimulationError as error:  # the night itself is done, and is not lost to this
            return None, str(error)
        return check, None


class ChannelBoard:
    """A board in one device, whose ADC decides whether the output is of any use."""

    def __init__(self, stage: BoardStage, name: str, device: Device) -> None:
        self.labels = stage.board.probes
        self._stage = stage
        self._port, unit = next(iter(stage.board.inputs.items()))
        # A piecewise-linear board says itself when it limits. Any other may have unknown limits.
        is_opaque = ParsedBoard.of(stage.board).network.obstacle is not None
        self._monitor = OutputMonitor(name, device, input_unit=unit, find_limits=is_opaque)

    @property
    def time_s(self) -> float:
        """The wall-clock time spent on simulating the board."""
        return self._stage.time_s

    def process(
        self, span: Span, sensed: Mapping[str, Signal], leds: Mapping[str, Samples]
    ) -> dict[str, Signal]:
        """Return the probed nodes' signals for the span. The last one is the output."""
        probed = self._stage.process(span, sensed, leds)
        output = list(probed.values())[-1].values
        source = sensed.get(self._port, sensed.get("in"))
        levels = np.zeros(len(output)) if source is None else source.values
        self._monitor.add(output, self._stage.circuit.added_noise, levels, leds)
        return probed

    def finish(self, *, check: bool) -> CircuitResult:
        """Summarize the night. With `check`, cross-check the fast engine against ngspice."""
        stage, circuit, output = self._stage, self._stage.circuit, self._monitor.finish()
        checked, unchecked_because = stage.cross_check if check else (None, None)
        return CircuitResult(
            board=stage.board.name,
            engine=circuit.engine,
            reason=circuit.reason,
            clipped={**(circuit.clipped or {}), OUTPUT: output.clipped},
            check=checked,
            unchecked_because=unchecked_because,
            output_range_v=stage.range_v,
            output=output,
            ngspice_step=circuit.step_size,
        )
