"""Runs the analog channels: from the body through a sensor and a board to the ADC's pin.

Several variants of a device may share a stage. It computes each span once, for the first variant
that asks, and gives the others the cached result.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from apnealab.chain.replay import replayed_under
from apnealab.chain.setup import Setup
from apnealab.chain.traces import Recorder
from apnealab.circuits.engines.cross_check import CrossCheck, cross_check
from apnealab.circuits.engines.ngspice.runner import ngspice_available
from apnealab.circuits.engines.stage import NGSPICE_STEPS, start_circuit
from apnealab.sensors.body.patient import Body
from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import sample
from apnealab.sim.errors import SimulationError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span

_CHECKED_SAMPLES = 1000  # up to a second of ngspice for each board

Stage = TypeVar("Stage")


@dataclass(frozen=True)
class CircuitResult:
    """Describes how one channel's board was simulated."""

    board: str
    engine: str
    reason: str | None
    """Why the fast engine could not take the board."""
    clipped: Mapping[str, float] | None
    """The share of the night that each amplifier spent at a rail."""
    check: CrossCheck | None
    """The fast engine against ngspice over the first seconds."""
    unchecked_because: str | None
    output_range_v: tuple[float, float]
    """The lowest and the highest output of the night."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain values, ready for JSON."""
        return asdict(self)


class SharedSensor:
    """A channel's running sensor, with recordings in place of the ports that are replayed."""

    def __init__(self, name: str, setup: Setup, person: Person) -> None:
        channel, scenario = setup.device.channels[name], setup.scenario
        self._sensor = channel.sensor.start(
            name=name, rate_hz=channel.rate_hz, seed=setup.seed, scenario=scenario, person=person
        )
        self._rate_hz, self._replayed = channel.rate_hz, replayed_under(setup.replay, name)
        self.labels = {
            **self._sensor.labels,
            **{port: f"Replayed {port}" for port in self._replayed},
        }
        self._span: Span | None = None
        self._signals: dict[str, Signal] = {}

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        """Return the sensor's signals for the body's span, by port."""
        if body.span != self._span:
            self._span, self._signals = body.span, self._sensor.process(body, leds)
            for port, recording in self._replayed.items():
                self._signals[port] = sample(recording, body.span, self._rate_hz)
        return self._signals


class BoardStage:
    """A channel's running board. It gives its own probes, and the nodes in `probes`."""

    def __init__(self, name: str, setup: Setup, probes: Sequence[str] = ()) -> None:
        channel = setup.device.channels[name]
        self.time_s = 0.0
        self._board = channel.build_board().with_probes(probes)
        self.labels = self._board.probes
        self._circuit = start_circuit(
            self._board,
            rate_hz=channel.rate_hz,
            engine=setup.engine,
            seed=setup.seed,
            name=name,
            ngspice_steps=NGSPICE_STEPS,
        )
        self._checked_s = _CHECKED_SAMPLES / channel.rate_hz
        self._first_inputs: dict[str, list[Signal]] = {}
        self._range_v = math.inf, -math.inf
        self._span: Span | None = None
        self._signals: dict[str, Signal] = {}

    def process(self, span: Span, sensed: Mapping[str, Signal]) -> dict[str, Signal]:
        """Return the probed nodes' signals for the span. The last one is the output."""
        if span == self._span:
            return self._signals
        began_s = time.perf_counter()
        self._span, self._signals = span, self._circuit.process(sensed)
        self.time_s += time.perf_counter() - began_s
        output, (min_v, max_v) = list(self._signals.values())[-1].values, self._range_v
        self._range_v = float(output.min(initial=min_v)), float(output.max(initial=max_v))
        if span.start_s < self._checked_s:
            for port, signal in sensed.items():
                self._first_inputs.setdefault(port, []).append(signal.between(0, self._checked_s))
        return self._signals

    def finish(self, *, check: bool) -> CircuitResult:
        """Summarize the night. With `check`, cross-check the fast engine against ngspice."""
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
            self._range_v,
        )

    def _check(self) -> tuple[CrossCheck | None, str | None]:
        """Return the cross-check of the first inputs, or the reason why there is none."""
        if not ngspice_available():
            return None, "ngspice is not installed"
        inputs = {port: Signal.join(parts) for port, parts in self._first_inputs.items()}
        try:
            return cross_check(self._board, inputs), None
        except SimulationError as error:  # the night itself is done, and is not lost to this
            return None, str(error)


class AnalogPath:
    """One channel of one device. With no board, its signals go straight to a digital part."""

    def __init__(
        self, name: str, sensing: SharedSensor, board: BoardStage | None, recorder: Recorder
    ) -> None:
        self.board = board
        self._name = name
        self._sensing = sensing
        self._recorder = recorder

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        """Record the span's signals, and return those that the firmware reads, by name."""
        sensed = self._sensing.process(body, leds)
        self._record(self._sensing.labels, sensed)
        if self.board is None:
            return {f"{self._name}.{key}": signal for key, signal in sensed.items()}
        probed = self.board.process(body.span, sensed)
        self._record(self.board.labels, probed)
        return {self._name: list(probed.values())[-1]}

    def _record(self, labels: Mapping[str, str], signals: Mapping[str, Signal]) -> None:
        for key, signal in signals.items():
            self._recorder.add_signal(f"{self._name}.{key}", labels[key], signal)


class StageCache:
    """Caches the sensors and boards on a patient: equal stages with equal inputs exist once."""

    def __init__(self, person: Person) -> None:
        self._person = person
        self._started: list[tuple[object, Any]] = []

    def path(self, name: str, setup: Setup, led_key: object, recorder: Recorder) -> AnalogPath:
        """Return the path of the channel `name`, made of cached stages where there are any.

        `led_key` identifies what the LEDs will do, and is None for a sensor that does not see them.
        """
        channel = setup.device.channels[name]
        sensing = self._shared(
            (name, channel.sensor, channel.rate_hz, led_key),
            lambda: SharedSensor(name, setup, self._person),
        )
        if channel.board is None:
            return AnalogPath(name, sensing, None, recorder)
        places = (probe.partition(".") for probe in setup.probes)
        # A port that the sensor drives is recorded as the sensor's signal.
        nodes = [node for owner, _, node in places if owner == name and node not in sensing.labels]
        board = self._shared(
            (sensing, channel, nodes, setup.engine), lambda: BoardStage(name, setup, nodes)
        )
        return AnalogPath(name, sensing, board, recorder)

    def _shared(self, key: object, start: Callable[[], Stage]) -> Stage:
        """Return the stage cached under `key`, starting it if new. Keys need not be hashable."""
        if not any(key == known for known, _ in self._started):
            self._started.append((key, start()))
        stage: Stage = next(stage for known, stage in self._started if key == known)
        return stage
