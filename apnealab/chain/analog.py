"""One channel at work: the body through a sensor and a board to the ADC's pin."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from apnealab.chain.setup import Setup
from apnealab.chain.traces import Recorder
from apnealab.circuits.crosscheck import CrossCheck, cross_check
from apnealab.circuits.engines import start_circuit
from apnealab.circuits.ngspice import ngspice_available
from apnealab.sensors.body.patient import Body
from apnealab.sensors.body.person import Person
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import Samples, Signal

_CHECKED_SAMPLES = 4000  # about a third of a second of ngspice for each board
_NGSPICE_STEPS = 4  # at one step a sample, its own integration error reaches 0.2 %


@dataclass(frozen=True)
class CircuitResult:
    """How one channel's board was simulated."""

    board: str
    engine: str
    reason: str | None
    """Why the fast engine could not take the board."""
    clipped: Mapping[str, float] | None
    """The share of the night that each amplifier spent at a rail."""
    check: CrossCheck | None
    """The fast engine against ngspice over the first seconds."""
    unchecked_because: str | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class SensorPath:
    """A channel with no board, whose signals go straight to a digital part."""

    def __init__(self, name: str, setup: Setup, person: Person, recorder: Recorder | None) -> None:
        channel, scenario = setup.device.channels[name], setup.scenario
        self._name = name
        self._recorder = recorder
        self._sensor = channel.sensor.start(
            name=name, rate_hz=channel.rate_hz, seed=setup.seed, scenario=scenario, person=person
        )

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        """The block's signals, under the names by which the firmware reads them."""
        return {f"{self._name}.{key}": signal for key, signal in self._sense(body, leds).items()}

    def _sense(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        sensed = self._sensor.process(body, leds)
        self._record(self._sensor.labels, sensed)
        return sensed

    def _record(self, labels: Mapping[str, str], signals: Mapping[str, Signal]) -> None:
        if self._recorder:
            for key, signal in signals.items():
                self._recorder.add_signal(f"{self._name}.{key}", labels[key], signal)


class AnalogPath(SensorPath):
    def __init__(self, name: str, setup: Setup, person: Person, recorder: Recorder | None) -> None:
        super().__init__(name, setup, person, recorder)
        channel = setup.device.channels[name]
        rate_hz, seed = channel.rate_hz, setup.seed
        self.circuit_time_s = 0.0
        self._board = channel.build_board()
        self._circuit = start_circuit(
            self._board,
            rate_hz=rate_hz,
            engine=setup.engine,
            seed=seed,
            ngspice_steps=_NGSPICE_STEPS,
        )
        self._checked_s = _CHECKED_SAMPLES / rate_hz
        self._first_inputs: dict[str, list[Signal]] = {}

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        sensed = self._sense(body, leds)
        began_s = time.perf_counter()
        probed = self._circuit.process(sensed)
        self.circuit_time_s += time.perf_counter() - began_s
        if body.span.start_s < self._checked_s:
            for port, signal in sensed.items():
                self._first_inputs.setdefault(port, []).append(signal.between(0, self._checked_s))
        self._record(self._board.probes, probed)
        return {self._name: list(probed.values())[-1]}

    def finish(self, *, check: bool) -> CircuitResult:
        circuit = self._circuit
        checked, unchecked_because = None, None
        if check and circuit.engine == "fast":
            checked, unchecked_because = self._check()
        return CircuitResult(
            self._board.name,
            circuit.engine,
            circuit.reason,
            circuit.clipped,
            checked,
            unchecked_because,
        )

    def _check(self) -> tuple[CrossCheck | None, str | None]:
        if not ngspice_available():
            return None, "ngspice is not installed"
        inputs = {port: Signal.join(parts) for port, parts in self._first_inputs.items()}
        try:
            return cross_check(self._board, inputs), None
        except SimulationError as error:  # the night itself is done, and is not lost to this
            return None, str(error)
