"""The nights most recently asked for, so that scrubbing simulates nothing."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from apnealab import ApnealabError, InputError, Night, SimulationError
from apnealab.bench.catalog import Catalog
from apnealab.bench.panel import Panel
from apnealab.bench.plans import Plan, Planner

_MAX_NIGHTS = 64
_MAX_KEPT_S = 24 * 3600.0  # their signals lie on disk, at up to 60 MB an hour
_MAX_AT_ONCE = 4  # so that one long night does not hold up a class
_MAX_CPU_S = 180.0
_MAX_GUESS_S = 1200.0


@dataclass
class _Slot:
    """The lock makes one simulation serve all who ask, and a night reads from one file."""

    duration_s: float
    night: Night | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Nights:
    """Safe to call from many threads. An entry depends on nothing but the panel that names it."""

    def __init__(self, catalog: Catalog) -> None:
        self._planner = Planner(catalog)
        self._slots: OrderedDict[str, _Slot] = OrderedDict()
        self._planning = threading.Lock()
        self._filing = threading.Lock()
        self._guessing = threading.Lock()
        self._running = threading.Semaphore(_MAX_AT_ONCE)
        self._awaited: set[int] = set()  # the threads that simulate a night for a waiting page
        self._is_closing = False

    @contextmanager
    def opened(self, panel: Panel, *, to_save: bool = False) -> Iterator[tuple[Plan, Night]]:
        """Unless it is `to_save`, one night serves for any probes on what it records anyway."""
        plan, probes, slot = self._find(panel, to_save=to_save)
        with slot.lock:
            if slot.night is None:
                self._awaited.add(threading.get_ident())
                try:
                    with self._running:
                        slot.night = self._simulate(plan, probes, is_guess=False)
                finally:
                    self._awaited.remove(threading.get_ident())
            yield plan, slot.night

    def look_ahead(self, panel: Panel) -> bool:
        """Simulate a night that may be asked for next, but only while nobody waits for another.

        Returns whether it is ready.
        """
        is_welcome = panel.duration_s <= _MAX_GUESS_S and not self._awaited
        if not (is_welcome and self._guessing.acquire(blocking=False)):
            return False
        try:
            with suppress(ApnealabError):  # whoever does ask for it is told why
                plan, probes, slot = self._find(panel, to_save=False)
                with slot.lock:
                    slot.night = slot.night or self._simulate(plan, probes, is_guess=True)
                return True
        finally:
            self._guessing.release()
        return False

    def close(self) -> None:
        """Have every simulation give up after its present block."""
        self._is_closing = True

    def _find(self, panel: Panel, *, to_save: bool) -> tuple[Plan, tuple[str, ...], _Slot]:
        with self._planning:
            plan = self._planner.plan(panel)
        probes = plan.probed_nodes if to_save else plan.inner_nodes
        key, slots = plan.command(probes), self._slots
        with self._filing:
            slot = slots.setdefault(key, _Slot(panel.duration_s))
            slots.move_to_end(key)
            while len(slots) > _MAX_NIGHTS or (
                len(slots) > 2 and sum(kept.duration_s for kept in slots.values()) > _MAX_KEPT_S
            ):
                slots.popitem(last=False)
        return plan, probes, slot

    def _simulate(self, plan: Plan, probes: tuple[str, ...], *, is_guess: bool) -> Night:
        began_s = time.thread_time()

        def watch(_done_s: float, _whole_s: float) -> None:
            if self._is_closing:
                raise SimulationError("The bench is closing.")
            if is_guess and self._awaited:
                raise SimulationError("A page waits for another night.")
            if time.thread_time() - began_s > _MAX_CPU_S:
                raise InputError(
                    f"This night takes over {_MAX_CPU_S:g} s to simulate. Shorten it, lower the "
                    "rates, or use apnealab run."
                )

        return plan.run(probes, watch)
