"""The nights most recently asked for, so that scrubbing simulates nothing."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from apnealab.bench.boards import inner_probes, with_probes
from apnealab.bench.panel import Panel
from apnealab.bench.shelf import Plan, Shelf
from apnealab.chain.loop import simulate
from apnealab.chain.night import Night
from apnealab.sim.errors import InputError

_MOST_PLANS = 64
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
        self._shelf = shelf
        self._plans: dict[str, Plan] = {}
        self._slots: OrderedDict[tuple[str, ...], _Slot] = OrderedDict()
        self._planning = threading.Lock()
        self._filing = threading.Lock()
        self._running = threading.Semaphore(_AT_ONCE)
        self._is_closing = False

    def plan(self, panel: Panel) -> Plan:
        key = panel.model_dump_json(exclude={"probes"})
        with self._planning:
            self._plans[key] = plan = self._plans.pop(key, None) or self._shelf.plan(panel)
            if len(self._plans) > _MOST_PLANS:
                del self._plans[next(iter(self._plans))]
        return plan

    @contextmanager
    def opened(self, panel: Panel) -> Iterator[tuple[Plan, Night]]:
        plan = self.plan(panel)
        inner = inner_probes(plan.setup, panel.probes)
        slot = self._slot((plan.command, *inner), panel.duration_s)
        with slot.lock:
            if slot.night is None:
                slot.night = self._simulate(plan, inner)
            yield plan, slot.night

    def close(self) -> None:
        """Have every simulation give up after its present block."""
        self._is_closing = True

    def _slot(self, key: tuple[str, ...], duration_s: float) -> _Slot:
        with self._filing:
            slots = self._slots
            slot = slots.setdefault(key, _Slot(duration_s))
            slots.move_to_end(key)
            while len(slots) > _MOST_NIGHTS or (
                len(slots) > 2 and sum(kept.duration_s for kept in slots.values()) > _MOST_KEPT_S
            ):
                slots.popitem(last=False)
        return slot

    def _simulate(self, plan: Plan, inner: tuple[str, ...]) -> Night:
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
            return simulate(with_probes(plan.setup, inner), progress=watch, check=False)
