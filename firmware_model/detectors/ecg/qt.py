"""What the body network reads from its ECG: beats, QT, respiration and heart-rate variability."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.ecg.beats import Beats
from apnealab.firmware_model.detectors.ecg.qrs import Qrs
from apnealab.firmware_model.detectors.ecg.rhythms import (
    VARIABILITY_UNITS,
    Respiration,
    breathing_rate,
    variability,
)
from apnealab.firmware_model.detectors.ecg.timing import LATENCY_S, Epochs, ReadingTimeout
from apnealab.firmware_model.detectors.ecg.waves import WaveDelineator
from apnealab.firmware_model.detectors.streaming.buffers import as_readings
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import FloatArray, Samples

_LONG_QTC_S = {"male": 0.45, "female": 0.47}
_BREATHING_EVERY_S, _BREATHING_WINDOW_S = 20.0, 40.0
_VARIABILITY_EVERY_S, _VARIABILITY_WINDOW_S = 60.0, 300.0


class Qt(Qrs):
    """Measures QT, from QRS onset to the end of the T wave, and Bazett's QTc = QT / sqrt(RR).

    Both QT and RR are averages over about six similar beats. `qrs_onset` and `t_end` hold times.
    """

    class Options(Parameters):
        sex: Literal["male", "female"] = "male"
        """QTc is long from 450 ms in a man and from 470 ms in a woman."""

    options: Options
    outputs = (
        *Qrs.outputs,
        *("qrs_onset", "t_end", "qt", "qtc", "long_qt", "respiration", "breathing_rate"),
        *VARIABILITY_UNITS,
    )
    cycles_per_sample = 1000

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._delineator = WaveDelineator()
        self._timeouts = {name: ReadingTimeout() for name in ("qt", "qtc", "long_qt")}
        self._measured = self._long = 0
        self._respiration = Respiration()
        self._breaths = _trailing(_BREATHING_EVERY_S, _BREATHING_WINDOW_S)
        self._intervals = _trailing(_VARIABILITY_EVERY_S, _VARIABILITY_WINDOW_S)

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        self._delineator.add(samples["ecg"])
        return super().process(samples)

    def finish(self) -> Findings:
        found = super().finish()
        share = 100 * self._long / self._measured if self._measured else None
        return replace(found, summary={"long_qt_percent": share})

    def _read(self, beats: Beats, clock_s: FloatArray) -> dict[str, Samples]:
        readers = (super()._read, self._read_qt, self._read_breathing, self._read_variability)
        return {name: one for read in readers for name, one in read(beats, clock_s).items()}

    def _read_qt(self, beats: Beats, clock_s: FloatArray) -> dict[str, Samples]:
        measures = np.array([beats.known_s, *self._delineator.measure(beats)])
        known_s, onsets_s, ends_s, intervals_s = measures[:, np.isfinite(measures).all(axis=0)]
        corrected_s = (ends_s - onsets_s) / np.sqrt(intervals_s)
        is_long = corrected_s >= _LONG_QTC_S[self.options.sex]
        self._measured += len(is_long)
        self._long += int(is_long.sum())
        held = {
            "qt": Samples(known_s, ends_s - onsets_s, "s"),
            "qtc": Samples(known_s, corrected_s, "s"),
            "long_qt": Samples(known_s, is_long),
        }
        return {
            "qrs_onset": Samples(known_s, onsets_s, "s"),
            "t_end": Samples(known_s, ends_s, "s"),
            **{name: self._timeouts[name].process(held[name], clock_s) for name in held},
        }

    def _read_breathing(self, beats: Beats, clock_s: FloatArray) -> dict[str, Samples]:
        swings = self._respiration.process(beats.heights)
        usable = np.isfinite(swings)
        self._breaths.add(Samples(beats.r_times_s[usable], swings[usable]), beats.known_s[usable])
        rates = [
            (now_s, breathing_rate(window, _BREATHING_WINDOW_S))
            for now_s, _, window in self._breaths.due(clock_s)
        ]
        return {
            "respiration": Samples(beats.known_s, swings),
            "breathing_rate": as_readings(rates, "/min"),
        }

    def _read_variability(self, beats: Beats, clock_s: FloatArray) -> dict[str, Samples]:
        self._intervals.add(Samples(beats.r_times_s, beats.intervals_s), beats.known_s)
        found = [
            (now_s, variability(window, _VARIABILITY_WINDOW_S))
            for now_s, _, window in self._intervals.due(clock_s)
        ]
        return {
            name: as_readings([(now_s, measures[name]) for now_s, measures in found], unit)
            for name, unit in VARIABILITY_UNITS.items()
        }


def _trailing(every_s: float, window_s: float) -> Epochs:
    """Return epochs that cover the last `window_s`, one every `every_s`."""
    return Epochs(every_s, before_s=window_s - every_s, after_s=0.0, wait_s=LATENCY_S)
