"""What goes wrong at set times, and everything else that upsets the processor from outside."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from apnealab.firmware_model.scheduler.routines import ExternalEvent
from apnealab.firmware_model.scheduler.timers import Happening, exact, first_cycle
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.intervals import Interval, merged
from apnealab.sim.randomness import random_stream

LOW_SUPPLY = 0.8
"""Assumed: the share of its voltage that the rail keeps on a low battery."""

_FOR_EVER_S = 1e9


@dataclass(frozen=True)
class TimedFault:
    """A hang, reset, link-loss, full-card, low-battery or swapped-leds."""

    kind: str
    start_s: float
    end_s: float = math.inf


def intervals_of(faults: Iterable[TimedFault], kind: str) -> list[Interval]:
    """When the faults of this kind hold."""
    return merged((fault.start_s, fault.end_s) for fault in faults if fault.kind == kind)


def external_events(
    spec: FirmwareSpec, faults: Sequence[TimedFault], *, seed: int
) -> Iterator[Happening]:
    """Hangs, resets, touches and the card's stalls, in order of time."""
    timed = [(fault.start_s, ExternalEvent.RESET) for fault in faults if fault.kind == "reset"]
    timed += [(fault.start_s, ExternalEvent.HANG) for fault in faults if fault.kind == "hang"]
    timed += [(end_s, ExternalEvent.HANG_OVER) for _, end_s in intervals_of(faults, "hang")]
    timed += [
        (time_s, ExternalEvent.TOUCH) for time_s in (spec.touch.presses_s if spec.touch else ())
    ]
    cycles = sorted(
        (first_cycle(time_s, spec.mcu.true_hz), int(upset))
        for time_s, upset in timed
        if time_s < _FOR_EVER_S
    )
    edges = (
        edge
        for start, end in _stalls(spec, seed=seed)
        for edge in ((start, int(ExternalEvent.STALL)), (end, int(ExternalEvent.STALL_OVER)))
    )
    return heapq.merge(cycles, edges)


def stalls_before(end: int, spec: FirmwareSpec, *, seed: int) -> list[tuple[int, int]]:
    """The card's stalls that begin before the cycle `end`."""
    return list(takewhile(lambda stall: stall[0] < end, _stalls(spec, seed=seed)))


def _stalls(spec: FirmwareSpec, *, seed: int) -> Iterator[tuple[int, int]]:
    """The cycles at which each stall of the card begins and ends.

    One begins as a write falls due, 0.5 to 1.5 times `stall_every_s` after the last one ended.
    """
    if spec.sd is None or spec.sd.stall == 0:
        return
    sd, mcu, end = spec.sd, spec.mcu, 0
    draws = random_stream(seed, "sd", "stalls")
    period = mcu.nominal_hz / exact(sd.write_rate_hz)
    while True:
        earliest = end + mcu.cycles_in(sd.stall_every_s * draws.uniform(0.5, 1.5))
        start = math.floor(math.ceil(earliest / period) * period)
        end = start + mcu.cycles_in(sd.stall)
        yield start, end
