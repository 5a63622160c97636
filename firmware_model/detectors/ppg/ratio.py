"""SpO2 and pulse rate from demultiplexed red and infrared light, by the ratio of ratios."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import fmean, median
from typing import Literal

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Detector, Findings, Stream
from apnealab.firmware_model.detectors.ppg.extinction import beer_lambert_spo2
from apnealab.firmware_model.detectors.ppg.optical_beats import PpgBeat, PpgBeatFinder
from apnealab.firmware_model.detectors.streaming.buffers import History, as_readings
from apnealab.sim.parameters import Number, Parameters, Percent, Seconds
from apnealab.sim.signals import FloatArray, Samples

_BEAT_S = (0.27, 2.4)
_MIN_CORRELATION = 0.85
_PERFUSION_RANGE = (0.25, 2.0)  # of recent beats; a movement is larger, and reads the venous blood
_SETTLING_S = 2.0
_RATIO_STEP = 0.1  # from beat to beat, and again for each second: about 2.5 points of SpO2
_RECENT_BEATS = 31
_MAX_BEAT_AGE_S = 10.0  # an older beat is not averaged
_HELD_S = 3.0  # a reading is shown for this long after its last beat
_MIN_LIGHT, _MAX_LIGHT = 0.1, 0.97  # of the ADC's range
_MAX_AMBIENT = 0.2  # of the light


class Ratio(Detector):
    """A pulse oximeter that takes R as the slope of ln(red) against ln(infrared) over a beat.

    The dark phase is subtracted first. Beats that are too dim, clipped, poorly correlated between
    the colours or unlike their neighbours in amplitude are left out. With too few good beats in the
    last 10 s, or none in 3 s, the readings are NaN.
    """

    class Options(Parameters):
        calibration: Literal["fitted", "beer-lambert"] = "fitted"
        """fitted is the curve below; beer-lambert ignores scattering, and so reads wrong."""
        intercept: Percent = 110.0
        """The a of SpO2 = a - b R - c R². `apnealab calibrate` fits all three."""
        slope: Percent = 25.0
        """The b."""
        curvature: Percent = 0.0
        """The c."""
        average_beats: int = Field(default=4, ge=1, le=16)
        """How many good beats a reading averages."""
        every_s: Seconds = Field(default=1.0, ge=0.25, le=60)
        """Time between readings."""
        least_perfusion: Number = Field(default=3e-4, ge=0, lt=1)
        """An infrared pulse smaller than this share of the light is not read."""

    options: Options
    inputs = ("red", "infrared")
    optional_inputs = ("dark",)
    outputs = ("spo2", "pulse_rate", "ratio")
    cycles_per_sample = 700

    def __init__(self, streams: Mapping[str, Stream], options: Options | None = None) -> None:
        super().__init__(streams, options)
        self._beats = PpgBeatFinder(streams["infrared"].rate_hz)
        self._red, self._dark = History(), History()
        self._perfusions: deque[float] = deque(maxlen=_RECENT_BEATS)
        self._good: deque[PpgBeat] = deque(maxlen=self.options.average_beats)
        self._ratios, self._rates = History(), History()
        self._fresh_until = History()
        self._tick = 0.0
        self._artefact_s = -math.inf

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        infrared = samples["infrared"]
        red = self._red.paired_with(infrared, samples["red"])
        dark = self._dark.paired_with(infrared, samples["dark"]) if "dark" in samples else 0.0
        light = [self._usable(values, dark) for values in (red, infrared.values)]
        self._average(self._beats.process(infrared.times_s, *light))

        ticks = np.r_[self._tick, infrared.times_s // self.options.every_s]
        times_s, self._tick = infrared.times_s[np.diff(ticks) > 0], ticks[-1]
        is_fresh = self._fresh_until.samples.held_at(times_s) >= times_s
        ratio, rate = (
            np.where(is_fresh, history.samples.held_at(times_s), np.nan)
            for history in (self._ratios, self._rates)
        )
        for history in (self._ratios, self._rates, self._fresh_until):
            history.forget(self._tick * self.options.every_s)
        readings = {
            "spo2": Samples(times_s, np.clip(self._spo2(ratio), 0.0, 100.0), "%"),
            "pulse_rate": Samples(times_s, rate, "bpm"),
            "ratio": Samples(times_s, ratio),
        }
        return Findings(readings=readings)

    def _usable(self, lit: FloatArray, dark: FloatArray | float) -> FloatArray:
        """Return the light less ambient, or NaN where the probe is evidently not on the skin."""
        light = lit - dark
        usable = (light > 0) & (dark <= _MAX_AMBIENT * lit)
        if highest := self.streams["infrared"].highest_code:
            usable &= (light > _MIN_LIGHT * highest) & (lit < _MAX_LIGHT * highest)
        return np.where(usable, light, np.nan)

    def _average(self, beats: list[PpgBeat]) -> None:
        """Update the running means of R and pulse rate with each good beat."""
        ratios, rates, deadlines = [], [], []
        for beat in filter(self._is_good, beats):
            self._good.append(beat)
            fresh = [old for old in self._good if beat.known_s - old.known_s < _MAX_BEAT_AGE_S]
            if 2 * len(fresh) > self.options.average_beats:
                ratios.append((beat.known_s, fmean([old.ratio for old in fresh])))
                rates.append((beat.known_s, 60 / fmean([old.interval_s for old in fresh])))
                deadlines.append((beat.known_s, beat.known_s + _HELD_S))
        self._ratios.add(as_readings(ratios))
        self._rates.add(as_readings(rates))
        self._fresh_until.add(as_readings(deadlines))

    def _is_good(self, beat: PpgBeat) -> bool:
        """Tell whether a beat passes the signal-quality checks, and note motion artefact."""
        is_pulse = _BEAT_S[0] <= beat.interval_s <= _BEAT_S[1] and not math.isnan(beat.perfusion)
        if not is_pulse:  # the light takes a moment to settle after a probe is put back
            self._artefact_s = beat.known_s
        if not is_pulse or beat.perfusion < self.options.least_perfusion:
            return False
        self._perfusions.append(beat.perfusion)
        perfusion = beat.perfusion / median(self._perfusions)
        if perfusion > _PERFUSION_RANGE[1]:
            self._artefact_s = beat.known_s
        if perfusion < _PERFUSION_RANGE[0] or beat.known_s - self._artefact_s < _SETTLING_S:
            return False
        # Saturation can recover quickly, but never falls as suddenly as a movement makes it seem.
        last = self._good[-1] if self._good else beat
        is_steady = beat.ratio - last.ratio <= _RATIO_STEP * (1 + beat.known_s - last.known_s)
        return is_steady and beat.correlation >= _MIN_CORRELATION

    def _spo2(self, ratio: FloatArray) -> FloatArray:
        options = self.options
        if options.calibration == "beer-lambert":
            return beer_lambert_spo2(ratio)
        return options.intercept - options.slope * ratio - options.curvature * ratio**2
