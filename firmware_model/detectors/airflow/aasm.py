"""Respiratory events by the rules of the American Academy of Sleep Medicine."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.airflow.evidence import NADIR_DELAY_S, Evidence
from apnealab.firmware_model.detectors.airflow.excursion import (
    WINDOW_S,
    Baseline,
    Excursion,
    Steadied,
)
from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.firmware_model.detectors.streaming.pauses import PAUSE_OUTPUTS, PauseOptions, Pauses
from apnealab.sim.events import RESPIRATORY_KINDS
from apnealab.sim.parameters import Number, Percent, Seconds
from apnealab.sim.signals import FloatArray, Samples

_WAIT_S = NADIR_DELAY_S[1] + 5.0  # from the end of an event until it is settled
_HYPOPNEA_LINGERS_S = 3.0  # a window is partly through a change when its size passes halfway
# Breaths under these shares of the baseline stay out of the one for apneas, and for hypopneas.
_PAUSE_FLOOR, _REDUCTION_FLOOR = 0.25, 0.6
_CYCLE_S = (40.0, 130.0)
_MIN_CYCLES = 3
_ROUNDING = 0.5  # scorers read whole per cents, on which a fall of 2.5 may show as 3


class Aasm(Detector):
    """Apneas from airflow; with SpO2 also hypopneas; with effort also each apnea's type.

    As a scorer does, it times an event from one real breath to the next, and asks for the full
    fall within it. An event is settled 50 s after its end, once its desaturation has had time to
    reach the finger. The alarm does not wait.
    """

    class Options(PauseOptions):
        apnea_drop: Number = Field(default=0.9, gt=0, lt=1)
        """Share by which the excursion must fall from its baseline in an apnea."""
        pause_drop: Number = Field(default=0.78, gt=0, lt=1)
        """An apnea lasts while the fall is at least this, so a swallow does not end it."""
        hypopnea_drop: Number = Field(default=0.3, gt=0, lt=1)
        """Share by which the excursion must fall in a hypopnea."""
        desaturation: Percent = Field(default=3.0, ge=2, le=30)
        """Points by which SpO2 must fall after a hypopnea: 3 for rule 1A, 4 for 1B."""
        baseline_s: Seconds = Field(default=120.0, ge=20, le=3600)
        """How much recent breathing makes up the baseline."""
        longest_apnea_s: Seconds = Field(default=180.0, ge=10, le=240)
        """A longer pause is reported as no signal."""

    options: Options
    inputs = ("airflow",)
    optional_inputs = ("spo2", "effort", *ACCELERATIONS)
    outputs = PAUSE_OUTPUTS
    cycles_per_sample = 900

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        options = self.options
        self._excursion = Excursion(streams["airflow"].rate_hz)
        rate_hz, baseline_s = self._excursion.rate_hz, options.baseline_s
        self._baseline = Baseline(rate_hz, baseline_s=baseline_s, floor=_PAUSE_FLOOR)
        self._steadied = Steadied(rate_hz)
        self._steady_baseline = Baseline(rate_hz, baseline_s=baseline_s, floor=_REDUCTION_FLOOR)
        limits = {"longest_apnea_s": options.longest_apnea_s, "longest_hole_s": WINDOW_S}
        self._pauses = Pauses(options, lingers_s=WINDOW_S, **limits)
        self._reductions = Pauses(options, lingers_s=_HYPOPNEA_LINGERS_S, **limits)
        self._evidence = Evidence(streams, desaturation=options.desaturation - _ROUNDING)
        self._waiting: list[Detection] = []
        self._pause_ends_s: list[float] = []
        self._cycles: list[Detection] = []
        self._count: int | None = None

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        options = self.options
        sizes, airflow = self._excursion.process(samples["airflow"])
        shares = self._baseline.process(sizes)
        self._evidence.add(samples)
        self._evidence.shares.add(shares)
        self._evidence.airflow.add(airflow)
        if not len(shares):
            return Findings()

        times_s, fall = shares.times_s, 1 - shares.values
        stopped = fall >= options.apnea_drop
        paused = stopped | (fall >= options.pause_drop)
        pauses = self._pauses.process(times_s, breathing=~paused, stopped=stopped)
        steady = self._steady_baseline.process(self._steadied.process(sizes))
        reduced = 1 - steady.values >= options.hypopnea_drop
        reductions = self._reductions.process(steady.times_s, breathing=~reduced, stopped=reduced)
        self._queue(pauses, reductions)

        events, counts = self._settle_due(times_s)
        self._evidence.forget(times_s[-1])
        return Findings(events, {"event_count": counts, "alarm": pauses.readings["alarm"]})

    def finish(self) -> Findings:
        self._queue(self._pauses.finish(), self._reductions.finish())
        events = []
        while self._waiting:
            events += self._settle_first()
        return Findings((*events, *self._end_cycles()))

    def _queue(self, pauses: Findings, reductions: Findings) -> None:
        """Every pause lies within a reduction, and the reductions with none may be hypopneas."""
        self._waiting += pauses.events
        self._pause_ends_s = [*self._pause_ends_s[-1:], *(e.end_s for e in pauses.events)]
        for event in reductions.events:
            has_pause = any(event.start_s < end_s <= event.end_s for end_s in self._pause_ends_s)
            if event.kind == "apnea" and not has_pause:
                self._waiting.append(replace(event, kind="hypopnea"))
        self._waiting.sort(key=lambda event: event.end_s)

    def _settle_due(self, times_s: FloatArray) -> tuple[tuple[Detection, ...], Samples]:
        """The events whose wait ends in this block, and the steps of their count."""
        events: list[Detection] = []
        counts: list[tuple[float, float]] = []
        if self._count is None:
            self._count = 0
            counts.append((times_s[0], 0))
        while self._waiting and self._waiting[0].end_s + _WAIT_S <= times_s[-1]:
            now_s = times_s[np.searchsorted(times_s, self._waiting[0].end_s + _WAIT_S)]
            settled = self._settle_first()
            events += settled
            if added := sum(event.kind in RESPIRATORY_KINDS for event in settled):
                self._count += added
                counts.append((now_s, self._count))
        return tuple(events), as_readings(counts)

    def _settle_first(self) -> list[Detection]:
        event, evidence = self._waiting.pop(0), self._evidence
        next_end_s = self._waiting[0].end_s if self._waiting else math.inf
        desaturated_s = evidence.desaturation_of(event, next_end_s=next_end_s)
        if event.kind == "hypopnea":
            if desaturated_s is None:
                return []
            event = replace(event, reported_s=max(event.reported_s, desaturated_s))
        elif event.kind == "apnea":
            is_off = desaturated_s is None and evidence.probe_is_off(event)
            event = replace(event, kind="no-signal" if is_off else evidence.apnea_kind(event))
        return [event, *self._follow_cycles(event)]

    def _follow_cycles(self, event: Detection) -> list[Detection]:
        """Cheyne-Stokes: central events 40 s or more apart, with waxing and waning between."""
        last = self._cycles[-1] if self._cycles else None
        goes_on = (
            last is not None
            and event.kind == "central"
            and _CYCLE_S[0] <= event.start_s - last.start_s <= _CYCLE_S[1]
            and self._evidence.waxes_and_wanes(last.end_s, event.start_s)
        )
        ended = [] if goes_on else self._end_cycles()
        if event.kind == "central":
            self._cycles.append(event)
        return ended

    def _end_cycles(self) -> list[Detection]:
        cycles, self._cycles = self._cycles, []
        if len(cycles) < _MIN_CYCLES:
            return []
        start_s, reported_s = cycles[0].start_s, cycles[_MIN_CYCLES - 1].end_s + _WAIT_S
        return [Detection(start_s, cycles[-1].end_s - start_s, "cheyne-stokes", reported_s)]
