"""Finds apneas and hypopneas with a network that has seen only simulated nights."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.firmware_model.detectors.learned.alarm import PauseAlarm
from apnealab.firmware_model.detectors.learned.events import Decision, EventFinder
from apnealab.firmware_model.detectors.learned.features import AirflowFeatures, Spo2Features
from apnealab.firmware_model.detectors.learned.network import Network, fitted_weights
from apnealab.firmware_model.detectors.learned.pauses import ClearPauses
from apnealab.firmware_model.detectors.learned.resampling import MAX_SPO2_AGE_S, Resampler
from apnealab.sim.events import RESPIRATORY_KINDS
from apnealab.sim.parameters import Number, Parameters, Seconds
from apnealab.sim.signals import Samples

_MAX_GAP_S = 5.0  # a shorter one is bridged, as it is too short to pass for an event
_MAX_GAP_SAMPLES = 3


class Learned(Detector):
    """Scores apneas and hypopneas from airflow, and better with SpO2, by a small neural network.

    It was trained on simulated clinic nights alone. An event is reported about 75 s after its end,
    when the network has seen what followed it. The alarm does not wait.
    """

    class Options(Parameters):
        threshold: Number | None = Field(default=None, ge=0.1, lt=1)
        """Probability from which an event counts; by default as fitted to simulated nights."""
        alarm_s: Seconds = Field(default=30.0, ge=5, le=1e9)
        """A pause longer than this raises the alarm."""

    options: Options
    inputs = ("airflow",)
    optional_inputs = ("spo2",)
    outputs = ("events", "event_count", "alarm")
    # 25,300 multiply-adds a second at 4 cycles each, and a quarter more for the features, spread
    # over samples at 25 Hz. That takes a floating-point unit.
    cycles_per_sample = 5000
    # In 32-bit floats: 154 rows of 32 channels, and 5 kB for features and the current event.
    # The weights, 100 kB, stay in flash.
    ram_bytes = 25_000

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._max_gap_s = max(_MAX_GAP_S, _MAX_GAP_SAMPLES / streams["airflow"].rate_hz)
        self._stretch: _Stretch | None = None
        self._last_s = -math.inf
        self._spo2 = Samples.empty()
        self._count, self._alarm = 0, math.nan

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        if "spo2" in samples:
            self._spo2 = Samples.join([self._spo2, samples["spo2"]])
        is_finite = np.isfinite(samples["airflow"].values)
        times_s, values = (
            samples["airflow"].times_s[is_finite],
            samples["airflow"].values[is_finite],
        )
        after_gaps = np.flatnonzero(np.diff(times_s, prepend=self._last_s) > self._max_gap_s)
        events: list[Detection] = []
        alarms, counts = [Samples.empty()], []
        for index, (first, stop) in enumerate(pairwise([0, *after_gaps, len(times_s)])):
            if index:  # each part but the first follows a gap
                if self._stretch:
                    events += self._stretch.finish(times_s[first])
                else:
                    counts.append((times_s[first], 0))
                self._stretch = _Stretch(times_s[first], self.options)
                alarms.append(Samples(times_s[first : first + 1], np.zeros(1)))
            if self._stretch and stop > first:
                airflow = Samples(times_s[first:stop], values[first:stop])
                ended, ringing = self._stretch.process(airflow, self._spo2)
                events += ended
                alarms.append(ringing)
                self._last_s = times_s[stop - 1]
        self._forget_spo2()
        for event in events:
            if event.kind in RESPIRATORY_KINDS:
                self._count += 1
                counts.append((event.reported_s, self._count))
        steps = Samples(*np.reshape(list(dict(counts).items()), (-1, 2)).T)
        alarm = self._changes(Samples.join(alarms))
        return Findings(tuple(events), {"event_count": steps, "alarm": alarm})

    def finish(self) -> Findings:
        stretch, self._stretch, last_s = self._stretch, None, self._last_s
        self._last_s = -math.inf
        return Findings(tuple(stretch.finish(last_s)) if stretch else ())

    def _forget_spo2(self) -> None:
        """Keep only the readings that airflow still to come can be paired with."""
        if len(self._spo2):
            from_s = self._spo2.times_s[-1] - 2 * self._max_gap_s - MAX_SPO2_AGE_S
            self._spo2 = self._spo2.between(from_s, math.inf)

    def _changes(self, ringing: Samples) -> Samples:
        levels = np.r_[self._alarm, ringing.values]
        self._alarm = levels[-1]
        changed = levels[1:] != levels[:-1]
        return Samples(ringing.times_s[changed], ringing.values[changed])


class _Stretch:
    """Scores the airflow from one gap to the next. It knows nothing of what came before."""

    def __init__(self, start_s: float, options: Learned.Options) -> None:
        weights, first_s = fitted_weights(), math.ceil(start_s)
        self._resampler = Resampler(first_s)
        self._airflow, self._spo2 = AirflowFeatures(), Spo2Features()
        self._network = Network(weights)
        fitted = Decision(*(float(weights[name]) for name in Decision._fields))
        decision = fitted._replace(threshold=options.threshold or fitted.threshold)
        self._finder = EventFinder(first_s, decision)
        self._pauses = ClearPauses()
        self._alarm = PauseAlarm(options.alarm_s)

    def process(self, airflow: Samples, spo2: Samples) -> tuple[list[Detection], Samples]:
        """Return the events that have ended, and the alarm's state in each new second."""
        seconds = self._resampler.process(airflow, spo2)
        if not len(known_s := seconds.known_s):
            return [], Samples.empty()
        breathing, sizes, baselines = self._airflow.process(seconds.airflow)
        oxygen, swings = self._spo2.process(seconds.spo2)
        rows = self._network.process(np.hstack([breathing, oxygen]))
        rows, judged = self._pauses.process(rows, sizes / baselines)
        latest = slice(len(known_s) - len(rows), None)
        events = self._finder.process(rows, judged, swings[latest], known_s[latest])
        return events, self._alarm.process(sizes, baselines, known_s)

    def finish(self, time_s: float) -> list[Detection]:
        """Judge the last seconds without what would have followed them."""
        rows, judged = self._pauses.process(self._network.finish(), np.empty(0))
        swings, known_s = np.full(len(rows), np.nan), np.full(len(rows), time_s)
        events = self._finder.process(rows, judged, swings, known_s)
        return events + self._finder.close(float(time_s))
