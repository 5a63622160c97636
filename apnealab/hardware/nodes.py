"""Any one signal of a night at its full rate. A `Night` has only probes, and may thin them."""

from collections.abc import Iterator
from dataclasses import replace

from apnealab.chain.firmware import start_firmware
from apnealab.chain.loop import simulate
from apnealab.chain.setup import Setup
from apnealab.circuits.engines import CircuitStage, start_circuit
from apnealab.instruments.wiring import outer_nodes, probed
from apnealab.sensors.body.patient import Patient
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.events import Event
from apnealab.sim.signals import Signal
from apnealab.sim.spans import BLOCK_S, Span

MOST_SAMPLES = 20_000_000

_BODY_SIGNALS = ("airflow", "effort", "sao2", "heart_rate")
_NGSPICE_STEPS = 4


def code_names(setup: Setup) -> dict[str, str]:
    """For each stream that the firmware reads, its name in a `Night`."""
    device = setup.device
    parts = device.digital_parts().values()
    registers = {stream: f"register.{stream}" for part in parts for stream in part.streams()}
    return {stream: f"adc.{stream}" for stream in device.streams} | registers


def node_signal(setup: Setup, node: str, window: Span) -> tuple[str, Signal, tuple[Event, ...]]:
    """The node's name as the device spells it, its signal in the window, and the night's truth."""
    analog = _Analog(setup)
    node = match_name("node", node, [*analog.names, *code_names(setup).values(), *_BODY_SIGNALS])
    if node in analog.names:
        signal = analog.read(node, window)
    else:
        night = simulate(setup, check=False)
        signal = night.signal(node, start_s=window.start_s, duration_s=window.duration_s)
    return node, signal, tuple(analog.patient.events)


def check_length(duration_s: float, rate_hz: float) -> None:
    if duration_s * rate_hz > MOST_SAMPLES:
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is over the limit of {MOST_SAMPLES:,} samples. "
            "Take a part of the night, with a start and an end."
        )


class _Analog:
    """The chain up to the ADC. The firmware runs too, since it switches and trims the LEDs."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._channels = setup, setup.device.channels
        self.patient = Patient(setup.scenario, seed=setup.seed)
        seed, scenario, person = setup.seed, setup.scenario, self.patient.person
        self._sensors = {
            name: channel.sensor.start(
                name=name, rate_hz=channel.rate_hz, seed=seed, scenario=scenario, person=person
            )
            for name, channel in self._channels.items()
        }
        self._boards = {
            name: one.build_board() for name, one in self._channels.items() if one.board
        }
        self.names = {
            f"{name}.{key}": (name, key)
            for name, sensor in self._sensors.items()
            for key in [
                *sensor.labels,
                *(outer_nodes(self._boards[name]) if name in self._boards else ()),
            ]
        }

    def read(self, node: str, window: Span) -> Signal:
        channel, key = self.names[node]
        check_length(window.duration_s, self._channels[channel].rate_hz)
        parts = [
            replace(part, values=part.values.copy())  # a view would keep every probe alive
            for block in self._blocks(channel, key, window.end_s)
            if len(part := block.between(window.start_s, window.end_s))
        ]
        if not parts:
            raise InputError(f"{node} has no sample between the start and the end.")
        return Signal.join(parts)

    def _start(self, channel: str, key: str | None) -> CircuitStage:
        board = self._boards[channel]
        if key is not None and key not in board.probes and key not in self._sensors[channel].labels:
            board = probed(board, [key, *board.probes])
        return start_circuit(
            board,
            rate_hz=self._channels[channel].rate_hz,
            engine=self._setup.engine,
            seed=self._setup.seed,
            name=channel,
            ngspice_steps=_NGSPICE_STEPS,
        )

    def _blocks(self, channel: str, key: str, end_s: float) -> Iterator[Signal]:
        firmware = start_firmware(self._setup)
        circuits = {
            name: self._start(name, key if name == channel else None) for name in self._boards
        }
        now_s = 0.0
        while now_s < end_s:
            plan = firmware.plan(Span(now_s, min(now_s + BLOCK_S, end_s)))
            body, pins = self.patient.advance(plan.span), {}
            for name, sensor in self._sensors.items():
                signals = sensor.process(body, plan.leds)
                if name in circuits:
                    probes = circuits[name].process(signals)
                    pins[name], signals = list(probes.values())[-1], probes | signals
                else:
                    pins |= {f"{name}.{output}": signal for output, signal in signals.items()}
                if name == channel:
                    yield signals[key]
            firmware.acquire(pins)
            now_s = plan.span.end_s
