"""Apneas as the chest wearable finds them (Ramnani and Tripathi, 2017)."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream, Summary
from apnealab.firmware_model.detectors.motion.dips import DipFinder
from apnealab.firmware_model.detectors.motion.gravity import ACCELERATIONS, Gravity
from apnealab.firmware_model.detectors.streaming.buffers import History
from apnealab.firmware_model.detectors.streaming.filters import MovingAverage
from apnealab.firmware_model.detectors.streaming.pauses import (
    PAUSE_OUTPUTS,
    Flags,
    PauseDetector,
    PauseOptions,
)
from apnealab.firmware_model.detectors.streaming.silence import SignalLossDetector
from apnealab.sim.parameters import Number, Seconds
from apnealab.sim.signals import FloatArray, Samples

_WORKING_RATE_HZ = 10.0
_MIN_BREATHS = 6
_RATES_BPM = (4.0, 60.0)
_MAX_APNEA_S = 180.0
_ROOM = {
    "temperature": "room_temperature_c",
    "humidity": "room_humidity_percent",
    "co2": "room_co2_ppm",
}


class ChestDip(Detector):
    """Finds breaths as dips in |a| - z. A pause is the time between two dips, less one breath.

    Nothing is scored until the breathing rate is learnt. Missing samples count as a pause, as they
    do in the published firmware.
    """

    class Options(PauseOptions):
        alarm_s: Seconds = Field(default=45.0, ge=5, le=1e9)
        """No dip for longer than this raises the alarm."""
        breathing_rate_bpm: Number | None = Field(default=None, ge=_RATES_BPM[0], le=_RATES_BPM[1])
        """The rate that an earlier run learnt. If not given, the night starts by learning it."""
        learning_s: Seconds = Field(default=60.0, ge=20, le=3600)
        """Length of the learning run."""
        smoothing_s: Seconds = Field(default=0.7, gt=0, le=3)
        """Length of the moving average."""
        passes: int = Field(default=3, ge=0, le=10)
        """How often it runs over the data."""
        dip_share: Number = Field(default=0.35, ge=0, lt=1)
        """A dip must be this share of the median of the last 45."""
        least_dip_g: Number = Field(default=5e-4, gt=0, le=1)
        """And at least this deep."""
        warning_ahi: Number = Field(default=30.0, ge=0, le=1e6)
        """More events than this in an hour of recording (REI) give a warning."""
        gate: bool = True
        """Whether a pause at a new angle, or of over 3 minutes, is no signal. Not as published."""

    options: Options
    inputs = ACCELERATIONS
    optional_inputs = ("clock", *_ROOM)
    outputs = (*PAUSE_OUTPUTS, "elapsed_min", "ahi")
    cycles_per_sample = 1500
    ram_bytes = 600

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        options = self.options
        self._gravity = Gravity(streams, _WORKING_RATE_HZ)
        width = max(1, round(options.smoothing_s * self._gravity.rate_hz))
        self._averages = [MovingAverage(width, options.passes) for _ in ACCELERATIONS]
        self._delay_s = options.passes * (width - 1) / 2 / self._gravity.rate_hz
        self._dips = DipFinder(fraction=options.dip_share, min_g=options.least_dip_g)
        self._signal_loss = SignalLossDetector()
        self._rate_bpm = options.breathing_rate_bpm
        self._learnt_s: list[float] = []
        self._pauses: PauseDetector | None = None
        self._clock = History()
        self._began_s, self._elapsed_s = math.nan, 0.0
        self._counts = History()
        self._apneas = 0
        self._room_sums: dict[str, float] = dict.fromkeys(_ROOM, 0.0)
        self._room_counts: Counter[str] = Counter()

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        for name in _ROOM.keys() & samples.keys():
            self._room_sums[name] += float(samples[name].values.sum())
            self._room_counts[name] += len(samples[name])
        axes = list(map(MovingAverage.process, self._averages, self._gravity.process(samples)))
        times_s = axes[0].times_s
        dips, turned = self._dips.process(np.column_stack([axis.values for axis in axes]))
        is_off = turned & ~dips & self.options.gate
        first = self._learn(times_s, dips)
        found = Findings()
        if self._pauses:
            signs = (dips | is_off)[first:]
            pauses = self._pauses.process(times_s[first:], breathing=signs, stopped=~signs)
            found = self._shift_pauses(pauses)
        self._counts.add(found.readings.get("event_count", Samples.empty()))
        clock_s = self._clock.paired_with(axes[0], samples["clock"]) if "clock" in samples else None
        shown = self._display(times_s, times_s if clock_s is None else clock_s)
        signal_loss = self._signal_loss.process(times_s, readable=~is_off)
        return Findings.join([found, Findings(signal_loss, shown)])

    def finish(self) -> Findings:
        found = self._shift_pauses(self._pauses.finish()) if self._pauses else Findings()
        return Findings.join([found, Findings(self._signal_loss.finish(), summary=self._summary())])

    def _shift_pauses(self, pauses: Findings) -> Findings:
        """Count the pauses, and move each back by the filter's delay and half a breath."""
        self._apneas += sum(event.kind == "apnea" for event in pauses.events)
        events = (replace(event, start_s=event.start_s - self._delay_s) for event in pauses.events)
        return replace(pauses, events=tuple(events))

    def _learn(self, times_s: FloatArray, dips: Flags) -> int:
        """Start timing pauses once the rate is known, and give the first sample to be scored."""
        if self._pauses:
            return 0
        first = 0
        for index in np.flatnonzero(dips).tolist() if self._rate_bpm is None else ():
            seen_s = self._learnt_s
            seen_s.append(times_s[index])
            if seen_s[-1] - seen_s[0] >= self.options.learning_s and len(seen_s) > _MIN_BREATHS:
                rate_bpm = np.clip(60 / np.median(np.diff(seen_s)), *_RATES_BPM)
                self._rate_bpm, first = float(rate_bpm), index
                break
        if self._rate_bpm is not None:
            breath_s = 60 / self._rate_bpm
            self._delay_s += breath_s / 2
            alarm_s = max(self.options.alarm_s - breath_s, 0)
            self._pauses = PauseDetector(
                self.options.model_copy(update={"alarm_s": alarm_s}),
                hangover_s=-breath_s,
                max_apnea_s=_MAX_APNEA_S if self.options.gate else math.inf,
            )
        return first

    def _display(self, times_s: FloatArray, clock_s: FloatArray) -> dict[str, Samples]:
        """Return what the phone shows as each minute of the clock passes."""
        known = np.isfinite(clock_s)
        times_s, clock_s = times_s[known], clock_s[known]
        if len(clock_s) and math.isnan(self._began_s):
            self._began_s = clock_s[0]
        elapsed_s = np.r_[self._elapsed_s, clock_s - self._began_s]
        self._elapsed_s = float(elapsed_s[-1])
        ticks = np.diff(elapsed_s // 60) > 0
        ticks_s, minutes = times_s[ticks], elapsed_s[1:][ticks] // 60
        counts = np.nan_to_num(self._counts.samples.held_at(ticks_s))
        if len(times_s):
            self._counts.forget(times_s[-1])
        return {
            "elapsed_min": Samples(ticks_s, minutes, "min"),
            "ahi": Samples(ticks_s, 60 * counts / np.maximum(minutes, 1), "/h"),
        }

    def _summary(self) -> Summary:
        hours, limit = self._elapsed_s / 3600, self.options.warning_ahi
        ahi = self._apneas / hours if hours > 0 and self._pauses else None
        return {
            "breathing_rate_bpm": self._rate_bpm,
            "clock_hours": hours,
            "apneas": self._apneas,
            "clock_ahi": ahi,
            "warning": f"AHI over {limit:g}" if ahi is not None and ahi > limit else None,
            **{
                metric: self._room_sums[name] / self._room_counts[name]
                for name, metric in _ROOM.items()
                if self._room_counts[name]
            },
        }
