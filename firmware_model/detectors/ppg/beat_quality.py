"""Decides which beats of a two-colour PPG are good enough for SpO2, and why the others are not."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median

from apnealab.firmware_model.detectors.ppg.light import FAULTS
from apnealab.firmware_model.detectors.ppg.optical_beats import PpgBeat
from apnealab.firmware_model.detectors.ppg.rejections import Rejections

REASONS = (*FAULTS, "unsettled", "no_pulse", "low_perfusion", "motion", "colours_disagree")

_STARTING = "starting"  # not counted: every signal has a broken beat at each end
_MAX_BEAT_S = 2.4
_MAX_EDGE_S = 4.2  # at the start, the first upstroke may take this long to be found
_MIN_CORRELATION = 0.85
_PERFUSION_RANGE = (0.25, 2.0)  # of recent beats; a movement is larger, and reads the venous blood
_MAX_PERFUSION = 0.25  # no finger pulses this much: the level that it is measured against is a bias
_SUSPECT_PERFUSION = 0.03
_MAX_DROOP, _HIGH_PASS_DARK_PULSE = 1.0, -0.3
_MAX_DARK_PULSE = 0.2  # what is left of one phase in the next mixes the colours too
# Relative to the pulse. A high-pass alone makes the dark phase move by up to two thirds of it.
_MAX_DARK_WANDER, _SUSPECT_DARK_WANDER = 0.8, 0.4
_SETTLING_S = 2.0
_RATIO_STEP = 0.1  # from beat to beat, and again for each second: about 2.5 points of SpO2
_RECENT_BEATS = 31


class BeatJudge:
    """Applies the signal-quality rules to each beat in turn, and counts what each rejects."""

    def __init__(self, *, min_perfusion: float, knows_dark: bool) -> None:
        self.rejections = Rejections(REASONS)
        self._min_perfusion = min_perfusion
        self._knows_dark = knows_dark
        self._perfusions: deque[float] = deque(maxlen=_RECENT_BEATS)
        self._last_good: PpgBeat | None = None
        self._artefact_s, self._artefact = -math.inf, _STARTING
        self._has_started = False

    def accepts(self, beat: PpgBeat) -> bool:
        """Tell whether the next beat passes every rule."""
        if beat.interval_s > _MAX_BEAT_S or not self._has_started:
            self._artefact_s = beat.known_s
            self._artefact = self.count_gap(beat.interval_s, beat.unusable_s)
            self._has_started = True
            return False
        reason = self._reason(beat)
        if reason != _STARTING:
            self.rejections.add(reason, beat.interval_s)
        if reason is None:
            self._last_good = beat
        return reason is None

    def count_gap(self, duration_s: float, unusable_s: Mapping[str, float]) -> str:
        """Count a stretch that is no whole beat by its time, and return its main reason."""
        times_s = dict(unusable_s)
        if duration_s > (_MAX_BEAT_S if self._has_started else _MAX_EDGE_S):
            times_s["no_pulse"] = max(0.0, duration_s - sum(unusable_s.values()))
        elif sum(times_s.values()) < duration_s / 2:
            return _STARTING
        for reason, time_s in times_s.items():
            self.rejections.add(reason, time_s)
        return max(times_s, key=times_s.__getitem__, default=_STARTING)

    def _reason(self, beat: PpgBeat) -> str | None:
        """Return the first rule that a beat breaks, and note an artefact that needs to settle."""
        if beat.unusable_s:  # the light takes a moment to settle after a probe is put back
            self._artefact_s = beat.known_s
            self._artefact = max(beat.unusable_s, key=beat.unusable_s.__getitem__)
            return self._artefact
        if beat.perfusion < self._min_perfusion:
            return "low_perfusion"
        self._perfusions.append(beat.perfusion)
        usual = median(self._perfusions)
        if beat.perfusion > _PERFUSION_RANGE[1] * usual:
            self._artefact_s, self._artefact = beat.known_s, "motion"
        if beat.known_s - self._artefact_s < _SETTLING_S:
            return self._artefact
        if beat.perfusion < _PERFUSION_RANGE[0] * usual:
            return "low_perfusion"
        if reason := _distortion(beat):
            return reason
        # An amplified pulse on one level for both colours is what a high-pass leaves on its bias.
        rests_on_bias = usual > max(_SUSPECT_PERFUSION, beat.level_gap) and not self._knows_dark
        if usual > _MAX_PERFUSION or rests_on_bias:
            return "ac_coupled"
        # Saturation can recover quickly, but never falls as suddenly as a movement makes it seem.
        last = self._last_good or beat
        is_steady = beat.ratio - last.ratio <= _RATIO_STEP * (1 + beat.known_s - last.known_s)
        return None if is_steady else "motion"


def _distortion(beat: PpgBeat) -> str | None:
    """Return what the dark phase or the two colours show to be wrong with a beat, if anything."""
    if beat.dark_pulse > max(_MAX_DARK_PULSE, beat.dark_wander / 2):  # more than chance gives
        return "unsettled"
    agrees = beat.correlation >= _MIN_CORRELATION
    if beat.dark_wander > (_MAX_DARK_WANDER if agrees else _SUSPECT_DARK_WANDER):
        return "ambient"
    if beat.dark_pulse < _HIGH_PASS_DARK_PULSE and beat.droop > _MAX_DROOP:
        return "ac_coupled"
    return None if agrees else "colours_disagree"
