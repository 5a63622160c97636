"""The nights most recently asked for, so that scrubbing simulates nothing."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from apnealab import InputError, Night
from apnealab.bench.panel import Panel
from apnealab.bench.plans import Plan, Planner
from apnealab.bench.shelf import Shelf

_MOST_NIGHTS = 64
_MOST_KEPT_S = 24 * 3600.0  # their signals lie on disk, at up to 60 MB an hour
_AT_ONCE = 4  # so that one long night does not hold up a class
_MOST_CPU_S = 180.0


@dataclass
class _Slot:
    """The lock makes one simulation serve all who ask, and a night reads from one file."""

    duration_s: float
    night: Night | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Nights:
    """Safe to call from many threads. An entry depends on nothing but the panel that names it."""

    def __init__(self, shelf: Shelf) -> None:
        self._planner = Planner(shelf)
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._planning = threading.Lock()
        self._filing = threading.Lock()
        self._running = threading.Semaphore(_AT_ONCE)
        self._is_closing = False

    @contextmanager
    def opened(self, panel: Panel, *, to_save: bool = False) -> Iterator[tuple[Plan, Night]]:
        """Unless it is `to_save`, one night serves for any probes on what it records anyway."""
        with self._planning:
            plan = self._planner.plan(panel)
        probes = plan.probed_nodes if to_save else plan.inner_nodes
        slot = self._slot(plan.command(probes), panel.duration_s)
        with slot.lock:
            if slot.night is None:
                slot.night = self._simulate(plan, probes)
            yield plan, slot.night

    def close(self) -> None:
        """Have every simulation give up after its present block."""
        self._is_closing = True

    def _slot(self, key: str, duration_s: float) -> _Slot:
        with self._filing:
            slots = self._slots
            slot = slots.setdefault(key, _Slot(duration_s))
            slots.move_to_end(key)
            while len(slots) > _MOST_NIGHTS or (
                len(slots) > 2 and sum(kept.duration_s for kept in slots.values()) > _MOST_KEPT_S
            ):
                slots.popitem(last=False)
        return slot

    def _simulate(self, plan: Plan, probes: tuple[str, ...]) -> Night:
        began_s = time.thread_time()

        def watch(_done_s: float, _whole_s: float) -> None:
            if self._is_closing:
                raise InputError("The bench is closing.")
            if time.thread_time() - began_s > _MOST_CPU_S:
                raise InputError(
                    f"This night takes over {_MOST_CPU_S:g} s to simulate. Shorten it, lower the "
                    "rates, or use apnealab run."
                )

        with self._running:
            return plan.run(probes, watch)
