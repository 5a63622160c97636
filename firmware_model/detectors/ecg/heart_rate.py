"""Detects apnea minute by minute from cyclic variation of heart rate: slowing, then a surge."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import expit

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.ecg import network, tachogram
from apnealab.firmware_model.detectors.ecg.network import NEIGHBOURS
from apnealab.firmware_model.detectors.ecg.timing import LATENCY_S, Epochs
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import FloatArray, Samples

_MIN_COVERED_S = 15.0  # of a minute, by normal intervals


class HeartRate(Detector):
    """Classifies each minute about eight minutes after it, from the RR intervals around it.

    `minute_start` says which minute. `apnea_probability` and `apnea_minute` (1 or 0) are NaN for
    one with too few beats. Given a stream `rr` in place of `ecg`, it takes that as the beats.
    """

    inputs = ("ecg",)
    outputs = ("minute_start", "apnea_probability", "apnea_minute")
    cycles_per_sample = 700
    takes_beats = True
    """Tells `analyze` that a list of beats will do."""

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        super().__init__(streams, options)
        self._finder = None
        if "ecg" in streams:
            # Imported here, so that a list of beats does not wait for Numba.
            from apnealab.firmware_model.detectors.ecg.beats import BeatFinder

            self._finder = BeatFinder(streams["ecg"].rate_hz)
        reach_s = tachogram.REACH_S
        self._epochs = Epochs(60.0, before_s=reach_s, after_s=reach_s, wait_s=LATENCY_S)
        # The start and the log-odds of the latest minutes, before smoothing.
        self._recent = np.full((2 * NEIGHBOURS, 2), np.nan)
        self._now_s = self._last_beat_s = -math.inf
        self._classified = self._with_apnea = 0

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        if self._finder:
            beats, clock_s = self._finder.process(samples["ecg"]), samples["ecg"].times_s
            self._add(Samples(beats.r_times_s, beats.intervals_s), beats.known_s)
        else:
            clock_s = samples["rr"].times_s
            self._add(samples["rr"], clock_s)
        self._now_s = clock_s[-1] if len(clock_s) else self._now_s
        return self._classify(self._epochs.due(clock_s))

    def finish(self) -> Findings:
        if self._finder:
            beats = self._finder.finish()
            self._add(Samples(beats.r_times_s, beats.intervals_s), beats.known_s)
        epochs = self._epochs.remaining(self._last_beat_s + 60 * NEIGHBOURS)
        found = self._classify((self._now_s, *epoch) for epoch in epochs)
        share = 100 * self._with_apnea / self._classified if self._classified else None
        summary = {"apnea_minutes": self._with_apnea, "apnea_minutes_percent": share}
        return replace(found, summary=summary)

    def _add(self, beats: Samples, known_s: FloatArray) -> None:
        self._epochs.add(beats, known_s)
        self._last_beat_s = beats.times_s[-1] if len(beats) else self._last_beat_s

    def _classify(self, epochs: Iterable[tuple[float, float, Samples]]) -> Findings:
        """Add these epochs, and classify each minute whose later neighbours are now known."""
        closed = list(epochs)
        rows = np.concatenate((self._recent, _unsmoothed_odds([epoch[1:] for epoch in closed])))
        self._recent = rows[-2 * NEIGHBOURS :]
        starts_s = rows[NEIGHBOURS:-NEIGHBOURS, 0]
        begun = np.isfinite(starts_s)
        known_s = np.array([now_s for now_s, _, _ in closed])[begun]
        odds = network.smoothed(rows[:, 1])[begun]
        self._classified += int(np.isfinite(odds).sum())
        self._with_apnea += int((odds > 0).sum())
        readings = {
            "minute_start": Samples(known_s, starts_s[begun], "s"),
            "apnea_probability": Samples(known_s, expit(odds)),
            "apnea_minute": Samples(known_s, np.heaviside(odds, 0)),
        }
        return Findings(readings=readings)


def _unsmoothed_odds(minutes: list[tuple[float, Samples]]) -> FloatArray:
    """Return the start and the log-odds of each minute, from the beats around it."""
    rows, windows = np.full((len(minutes), 2), np.nan), {}
    for index, (start_s, beats) in enumerate(minutes):
        rows[index, 0] = start_s
        normal = tachogram.normal_intervals(beats)
        if normal.between(start_s, start_s + 60).values.sum() >= _MIN_COVERED_S:
            windows[index] = tachogram.window(normal, start_s)
    if windows:
        features = tachogram.features(np.array(list(windows.values())))
        rows[list(windows), 1] = network.log_odds(network.fitted_weights(), features)
    return rows
