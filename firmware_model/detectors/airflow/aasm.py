"""Scores respiratory events by the rules of the American Academy of Sleep Medicine (AASM)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.airflow.context import NADIR_DELAY_S, EventContext
from apnealab.firmware_model.detectors.airflow.excursion import (
    WINDOW_S,
    Baseline,
    Excursion,
    SmoothedEnvelope,
)
from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.firmware_model.detectors.streaming.pauses import (
    PAUSE_OUTPUTS,
    PauseDetector,
    PauseOptions,
)
from apnealab.sim.events import RESPIRATORY_KINDS
from apnealab.sim.parameters import Number, Percent, Seconds
from apnealab.sim.signals import FloatArray, Samples

_CONFIRM_DELAY_S = NADIR_DELAY_S[1] + 5.0  # from the end of an event until it is confirmed
_HYPOPNEA_HANGOVER_S = 3.0  # the envelope passes halfway when its window is partly through a change
# Breaths under these fractions are left out of the apnea baseline and the hypopnea baseline.
_PAUSE_FLOOR, _REDUCTION_FLOOR = 0.25, 0.6
_CYCLE_S = (40.0, 130.0)
_MIN_CYCLES = 3
_ROUNDING = 0.5  # scorers read whole per cents, on which a fall of 2.5 may show as 3


class Aasm(Detector):
    """Scores apneas from airflow, hypopneas if it has SpO2, and apnea types if it has effort.

    As a human scorer does, it times an event from one real breath to the next, and requires the
    full drop in excursion somewhere within it. An event is confirmed 50 s after its end, once its
    desaturation has had time to reach the finger. The alarm does not wait.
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
        self._smoothed = SmoothedEnvelope(rate_hz)
        self._smoothed_baseline = Baseline(rate_hz, baseline_s=baseline_s, floor=_REDUCTION_FLOOR)
        limits = {"max_apnea_s": options.longest_apnea_s, "max_gap_s": WINDOW_S}
        self._pauses = PauseDetector(options, hangover_s=WINDOW_S, **limits)
        self._reductions = PauseDetector(options, hangover_s=_HYPOPNEA_HANGOVER_S, **limits)
        self._context = EventContext(streams, desaturation=options.desaturation - _ROUNDING)
        self._waiting: list[Detection] = []
        self._pause_ends_s: list[float] = []
        self._cycles: list[Detection] = []
        self._count: int | None = None

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        options = self.options
        envelope, airflow = self._excursion.process(samples["airflow"])
        relative = self._baseline.process(envelope)
        self._context.add(samples)
        self._context.relative.add(relative)
        self._context.airflow.add(airflow)
        if not len(relative):
            return Findings()

        times_s, fall = relative.times_s, 1 - relative.values
        stopped = fall >= options.apnea_drop
        paused = stopped | (fall >= options.pause_drop)
        pauses = self._pauses.process(times_s, breathing=~paused, stopped=stopped)
        steady = self._smoothed_baseline.process(self._smoothed.process(envelope))
        reduced = 1 - steady.values >= options.hypopnea_drop
        reductions = self._reductions.process(steady.times_s, breathing=~reduced, stopped=reduced)
        self._queue(pauses, reductions)

        events, counts = self._confirm_due(times_s)
        self._context.forget(times_s[-1])
        return Findings(events, {"event_count": counts, "alarm": pauses.readings["alarm"]})

    def finish(self) -> Findings:
        self._queue(self._pauses.finish(), self._reductions.finish())
        events = []
        while self._waiting:
            events += self._confirm_first()
        return Findings((*events, *self._end_cheyne_stokes()))

    def _queue(self, pauses: Findings, reductions: Findings) -> None:
        """Queue apneas and candidate hypopneas, which are the reductions that hold no pause."""
        self._waiting += pauses.events
        self._pause_ends_s = [*self._pause_ends_s[-1:], *(e.end_s for e in pauses.events)]
        for event in reductions.events:
            has_pause = any(event.start_s < end_s <= event.end_s for end_s in self._pause_ends_s)
            if event.kind == "apnea" and not has_pause:
                self._waiting.append(replace(event, kind="hypopnea"))
        self._waiting.sort(key=lambda event: event.end_s)

    def _confirm_due(self, times_s: FloatArray) -> tuple[tuple[Detection, ...], Samples]:
        """Return the events whose delay ends in this block, and the steps of their count."""
        events: list[Detection] = []
        counts: list[tuple[float, float]] = []
        if self._count is None:
            self._count = 0
            counts.append((times_s[0], 0))
        while self._waiting and self._waiting[0].end_s + _CONFIRM_DELAY_S <= times_s[-1]:
            now_s = times_s[np.searchsorted(times_s, self._waiting[0].end_s + _CONFIRM_DELAY_S)]
            confirmed = self._confirm_first()
            events += confirmed
            if added := sum(event.kind in RESPIRATORY_KINDS for event in confirmed):
                self._count += added
                counts.append((now_s, self._count))
        return tuple(events), as_readings(counts)

    def _confirm_first(self) -> list[Detection]:
        """Classify the oldest queued event. A hypopnea without a desaturation is dropped."""
        event, context = self._waiting.pop(0), self._context
        next_end_s = self._waiting[0].end_s if self._waiting else math.inf
        desaturated_s = context.desaturation_of(event, next_end_s=next_end_s)
        if event.kind == "hypopnea":
            if desaturated_s is None:
                return []
            event = replace(event, reported_s=max(event.reported_s, desaturated_s))
        elif event.kind == "apnea":
            is_off = desaturated_s is None and context.probe_is_off(event)
            event = replace(event, kind="no-signal" if is_off else context.apnea_kind(event))
        return [event, *self._track_cheyne_stokes(event)]

    def _track_cheyne_stokes(self, event: Detection) -> list[Detection]:
        """Follow a run of central apneas 40 to 130 s apart with crescendo-decrescendo between.

        Returns:
            The Cheyne-Stokes episode that this event ends, if any.
        """
        last = self._cycles[-1] if self._cycles else None
        goes_on = (
            last is not None
            and event.kind == "central"
            and _CYCLE_S[0] <= event.start_s - last.start_s <= _CYCLE_S[1]
            and self._context.waxes_and_wanes(last.end_s, event.start_s)
        )
        ended = [] if goes_on else self._end_cheyne_stokes()
        if event.kind == "central":
            self._cycles.append(event)
        return ended

    def _end_cheyne_stokes(self) -> list[Detection]:
        """End the current run, and return it as an episode if it has enough cycles."""
        cycles, self._cycles = self._cycles, []
        if len(cycles) < _MIN_CYCLES:
            return []
        start_s, reported_s = cycles[0].start_s, cycles[_MIN_CYCLES - 1].end_s + _CONFIRM_DELAY_S
        return [Detection(start_s, cycles[-1].end_s - start_s, "cheyne-stokes", reported_s)]
