"""Plays a simulated device's output on a serial port, in real time."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from apnealab.chain.loop import simulate
from apnealab.chain.result import NightResult
from apnealab.chain.setup import DeviceLike, Setup, prepare
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.firmware_model.peripherals.uart import BITS_PER_BYTE
from apnealab.hardware.nodes import code_names
from apnealab.hardware.serial.ports import (
    DEFAULT_BAUD,
    TIMEOUT_S,
    PortOutlet,
    PseudoTerminal,
    interruptions,
    read_speed,
)
from apnealab.scenarios.overrides import ScenarioLike
from apnealab.sim.errors import InputError, match_name, warn
from apnealab.sim.signals import Samples
from apnealab.sim.spans import blocks

_BLOCK_S = 10.0
_LOOK_BACK_S = 5.0  # for the value that a slower stream holds when a block begins
_NOTABLY_LATE_S = 2.0

Line = tuple[float, bytes]
"""Bytes, and the time in the night at which they are sent."""


@dataclass(frozen=True)
class Playback:
    """What `stream` sent."""

    port: str
    """The name of the port or pseudo-terminal."""
    ended: str
    """`finished`, `interrupted` or `unplugged`."""
    lines_sent: int
    """The number of lines that were sent."""
    lines_unheard: int
    """Lines that fell due while no program had the pseudo-terminal open."""
    played_s: float
    """The time in the night of the last line that was played."""
    most_late_s: float
    """The longest delay of a line after it was due, in real seconds."""


def stream(
    scenario: ScenarioLike | None = None,
    *,
    device: DeviceLike = DEFAULT_DEVICE,
    port: str | PathLike[str] | None = None,
    speed: float | str = 1.0,
    raw: Sequence[str] | str | None = None,
    baud: float | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    duration: float | str | None = None,
    on_ready: Callable[[str], object] = print,
) -> Playback:
    """Simulate a night, and send the device's frames on a port as they fall due.

    Ctrl-C ends it, and is not an error.

    Args:
        scenario: The scenario, as in `run`.
        device: The device, as in `run`.
        port: A local serial device. Without one a pseudo-terminal is opened, and the night begins
            when a program opens that.
        speed: How many times faster than real time to play.
        raw: The names of streams, or "all", to send their codes in place of the frames, as in
            `millis:10,airflow:512`.
        baud: The baud rate of `port`. The default is the device's own, or 115,200.
        settings: Changes to the scenario and the device, by path.
        seed: The seed of the night.
        duration: The length of the night. The default is the scenario's.
        on_ready: A function that is called with the port's name once it is ready.

    Returns:
        How the playback ended, and how much was sent.

    Raises:
        InputError: An argument is invalid, the port cannot be opened, or the device has no serial
            link and `raw` is not given.
        SimulationError: pyserial is missing for `port`, or the night cannot be simulated.
    """
    factor = read_speed(speed)
    setup = prepare(scenario, device, settings=settings, seed=seed, duration=duration)
    uart, streams = setup.device.uart, _chosen_streams(setup, raw)
    if baud is None:
        baud = uart.baud if uart else DEFAULT_BAUD
    outlet = PseudoTerminal() if port is None else PortOutlet(port, baud)
    stop = threading.Event()
    try:
        night = simulate(setup, check=False)
        sent = night.firmware.uart
        lines = sent.line if sent and not streams else _raw_lines(night, streams)
        with interruptions() as stop:
            on_ready(outlet.name)
            outlet.wait_for_reader(stop)
            playback, byte_count = _play(lines, outlet, factor, stop)
    finally:
        outlet.close(stop)
    if playback.most_late_s > _NOTABLY_LATE_S:
        needed = byte_count * BITS_PER_BYTE * factor / max(playback.played_s, 1.0)
        warn(
            f"The port or its reader fell {playback.most_late_s:.1f} s behind: this takes "
            f"{needed:,.0f} baud. Lower the speed, or raise the baud rate."
        )
    return playback


def _chosen_streams(setup: Setup, raw: Sequence[str] | str | None) -> dict[str, str]:
    """Map the streams that `raw` names to their signal names. Return none to send frames."""
    names = code_names(setup)
    given = [name.strip() for name in raw.split(",")] if isinstance(raw, str) else list(raw or ())
    if not given and setup.device.uart is None:
        raise InputError(
            f"{setup.device.name} has no serial link, and so no frames. Send its codes, "
            f"with --raw all or some of: {', '.join(names)}."
        )
    if [name.lower() for name in given] == ["all"]:
        return names
    return {stream: names[stream] for stream in (match_name("stream", one, names) for one in given)}


def _raw_lines(night: NightResult, streams: Mapping[str, str]) -> Iterator[Line]:
    """Yield a line for each sample of the fastest stream, with the latest code of every other."""
    layout = "".join(["millis:%.10g", *(f",{stream}:%d" for stream in streams), "\r\n"])
    for span in blocks(night.duration_s, _BLOCK_S):
        start_s = max(span.start_s - _LOOK_BACK_S, 0.0)
        signals = [
            night.signal(name, start_s=start_s, duration_s=span.end_s - start_s)
            for name in streams.values()
        ]
        fastest = max(signals, key=lambda one: one.rate_hz).between(span.start_s, span.end_s)
        times_s = fastest.times_s
        codes = [Samples(one.times_s, one.values).held_at(times_s + 1e-9) for one in signals]
        for time_s, *row in np.column_stack([times_s, *codes]).tolist():
            if not any(map(math.isnan, row)):
                yield time_s, (layout % (round(1000 * time_s, 2), *row)).encode()


def _play(
    lines: Iterable[Line], outlet: PortOutlet | PseudoTerminal, speed: float, stop: threading.Event
) -> tuple[Playback, int]:
    """Send each line when it is due, and return the playback and the number of bytes.

    Lines are timed from the start, so that delays do not add up.
    """
    began_s = time.monotonic()
    ended, sent, unheard, byte_count, played_s, most_late_s = "finished", 0, 0, 0, 0.0, 0.0
    for time_s, data in lines:
        due_s = began_s + time_s / speed
        while (wait_s := due_s - time.monotonic()) > 0 and not stop.is_set():
            time.sleep(min(wait_s, TIMEOUT_S))
        try:
            has_left = not stop.is_set() and outlet.send(data, stop)
        except OSError:
            ended = "unplugged"
            break
        if stop.is_set() and not has_left:
            ended = "interrupted"
            break
        sent, unheard, played_s = sent + has_left, unheard + (not has_left), time_s
        byte_count += len(data)
        most_late_s = max(most_late_s, time.monotonic() - due_s)
    return Playback(outlet.name, ended, sent, unheard, played_s, most_late_s), byte_count
