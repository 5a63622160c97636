"""Generates heartbeats from breathing, oxygen and sleep.

This is integral pulse frequency modulation: a beat comes each time ∫ rate dt passes an integer.

    rate = rest · stage · exp(sinus arrhythmia + waves + response)
    response = reflex · surge · (missed air · (ventilation - 0.5) + hypoxia + arousals)
    QT = (QTc + lengthening · desaturation) · √(RR over the last half minute)

Ventilation is relative to rest, and missed air is its shortfall over the last 25 s. So the heart
slows while breathing has stopped and surges when it resumes, for a recording as for simulated
breaths. An ectopic beat comes early and leaves the next one on time. Left out: blood pressure,
atrial ectopy, fibrillation and heart block.

That rate is a textbook night's. A clinic night brings its own, from `clinic.autonomic`.
"""

import numpy as np
from numpy.typing import NDArray

from apnealab.scenarios.timetable import Timetable
from apnealab.sensors.body.breaths import MEAN_EFFORT, BreathingSignals
from apnealab.sensors.body.conditions import PiecewiseLinear, arousal_response, by_stage
from apnealab.sensors.body.heartbeats import Heartbeats, widened_qt_s
from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import BODY_RATE_HZ, BODY_STEP_S, FirstOrderLag
from apnealab.sensors.noise import Noise
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray
from apnealab.sim.spans import Span

_MAX_SINUS_S, _MIN_SINUS_S = 2.0, 0.28
_PREMATURITY = 0.68  # an ectopic beat comes this far into the interval
MAX_BEAT_S = (2 - _PREMATURITY) * _MAX_SINUS_S

# Assumed. The person's traits scale them, and those are fitted.
_NEUTRAL_VENTILATION, _MAX_VENTILATION = 0.5, 1.5
_MISSED_AIR_TAU_S = 25.0
_SMOOTHING_S = 2.0
_SURGE_PER_PERCENT_DESATURATION = 0.008
_ARRHYTHMIA_TAU_S = 3.0
_STRAIN_ARRHYTHMIA = 0.5  # effort that moves no air still sways the rate by this share
_JITTER = 0.2  # of the sinus arrhythmia
_MAYER_HZ = 0.085  # the resonance of the baroreflex
_DRIFT_SD, _WAVE_GAIN_SD = 0.02, 0.35
# The same event gets a weak response in one hour and a strong one in the next.
_RESPONSE_GAIN_SD = 0.3
_MAX_SURGE = 0.45
_SURGE_BY_AROUSAL = {"respiratory": 0.7, "spontaneous": 0.4, "movement": 0.9}
_RATE_BY_STAGE = {"wake": 1.1, "N1": 1.03, "N2": 1.0, "N3": 1.0, "REM": 1.04}
_ARRHYTHMIA_BY_STAGE = {"wake": 0.7, "N1": 0.9, "N2": 1.0, "N3": 1.1, "REM": 0.75}
_WAVES_BY_STAGE = {"wake": 1.7, "N1": 1.2, "N2": 1.0, "N3": 0.55, "REM": 1.6}
_QT_TAU_S = 30.0
_TRANSIT_S, _TRANSIT_PER_AROUSAL_S, _TRANSIT_PER_EFFORT_S = 0.22, -0.015, 0.005
_STROKE_PER_EFFORT, _ECTOPIC_STROKE = -0.07, 0.55
# These inputs to a beat's QT, stroke volume and pulse transit time are capped.
_MAX_DESATURATION_PERCENT, _MAX_EFFORT, _MAX_AROUSAL = 30, 4, 2


class Heart:
    """Generates the heartbeats, with the QT interval and the pulse of each.

    If `recorded_s` is given, it supplies the R times in place of the simulated rhythm. QT and the
    pulse are still simulated, and follow those times. `sinus_rate_hz` takes the place of the
    textbook's sinus node.
    """

    def __init__(
        self,
        person: Person,
        timetable: Timetable,
        *,
        seed: int,
        recorded_s: FloatArray | None,
        sinus_rate_hz: PiecewiseLinear | None = None,
    ) -> None:
        self._person = person
        self._recorded_s = recorded_s
        self._sinus_node = sinus_rate_hz or _SinusNode(person, timetable, seed)
        self._ventilation = (FirstOrderLag(1.0), FirstOrderLag(1.0))
        self._missed_air = FirstOrderLag()
        self._arousal = PiecewiseLinear(arousal_response(event, 1) for event in timetable.arousals)
        self._ectopic_random = random_stream(seed, "heart", "ectopic")
        self._phase = random_stream(seed, "heart", "phase").random()
        period_s = 60 / person.heart_rate_bpm
        self._smoothed_rr = FirstOrderLag(period_s)
        # The night starts in mid-beat, with the pulses of earlier ones still on their way.
        times_s = (np.arange(-3, 1) - self._phase) * period_s - BODY_STEP_S
        ones, zeros = np.ones(len(times_s)), np.zeros(len(times_s))
        self.earlier_beats = Heartbeats(
            times_s,
            rr_s=period_s * ones,
            qt_s=person.qtc_s * period_s**0.5 * ones,
            ectopic=zeros.astype(bool),
            stroke=ones,
            transit_s=_TRANSIT_S * ones,
            chest=zeros,
            constriction=zeros,
            dilation=zeros,
        )
        self._last_sinus_s = self._last_beat_s = float(times_s[-1])
        self._was_chosen = True  # so that the first beat is never ectopic

    def advance(
        self, span: Span, breathing: BreathingSignals, sao2_percent: FloatArray
    ) -> Heartbeats:
        """Return the beats that are due from one step before the span to its last sample."""
        person, times_s = self._person, span.times_s(BODY_RATE_HZ)
        desaturation = np.maximum(person.resting_sao2_percent - sao2_percent, 0)
        ventilation, missed_air = self._follow_ventilation(breathing.body_flow)
        if isinstance(node := self._sinus_node, PiecewiseLinear):
            rate_hz = node.at(times_s)
        else:
            rate_hz = node.advance(span, breathing, desaturation, ventilation, missed_air)
        rate_hz = np.clip(rate_hz, 1 / _MAX_SINUS_S, 1 / _MIN_SINUS_S)
        if (recorded_s := self._recorded_s) is not None:
            rate_hz = 1 / np.interp(times_s, recorded_s[1:], np.diff(recorded_s))
        smoothed_rr_s = self._smoothed_rr.follow(1 / rate_hz, 1 / _QT_TAU_S)
        if recorded_s is None:
            due_s = self._integrate_and_fire(times_s, rate_hz)
        else:
            due_s = recorded_s[(span.start_s <= recorded_s) & (recorded_s < span.end_s)]

        sinus_rr_s = np.diff(due_s, prepend=self._last_sinus_s)
        ectopic = self._choose_ectopic(sinus_rr_s) & (recorded_s is None)
        r_s = due_s - ectopic * (1 - _PREMATURITY) * sinus_rr_s
        rr_s = np.diff(r_s, prepend=self._last_beat_s)
        self._last_sinus_s, self._last_beat_s = due_s[-1], r_s[-1]

        step = np.searchsorted(times_s, due_s).clip(max=len(times_s) - 1)
        lost_percent = np.minimum(desaturation[step], _MAX_DESATURATION_PERCENT)
        qtc_s = person.qtc_s + person.qt_per_desaturation_s * lost_percent
        effort = np.minimum(breathing.effort[step], _MAX_EFFORT)
        arousal = np.minimum(self._arousal.at(due_s), _MAX_AROUSAL)
        # A longer wait fills the heart more, and a breath in holds blood back in the lungs.
        filling = np.sqrt(rr_s * person.heart_rate_bpm / 60)
        stroke = filling * (1 + _STROKE_PER_EFFORT * (effort - MEAN_EFFORT))
        transit_s = _TRANSIT_S + _TRANSIT_PER_AROUSAL_S * arousal + _TRANSIT_PER_EFFORT_S * effort
        return Heartbeats(
            r_s,
            rr_s,
            qt_s=widened_qt_s(qtc_s * np.sqrt(smoothed_rr_s[step]), ectopic),
            ectopic=ectopic,
            stroke=stroke * np.where(ectopic, _ECTOPIC_STROKE, 1),
            transit_s=transit_s,
            chest=breathing.chest[step],
            constriction=arousal,
            dilation=missed_air[step],
        )

    def _follow_ventilation(self, airflow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the ventilation relative to rest, and its recent shortfall (missed air)."""
        ventilation = np.abs(airflow) / (2 * self._person.ventilation_l_per_s)
        ventilation[np.isnan(ventilation)] = 1
        for lag in self._ventilation:
            ventilation = lag.follow(ventilation, 1 / _SMOOTHING_S)
        ventilation = np.minimum(ventilation, _MAX_VENTILATION)
        missed = np.maximum(self._missed_air.follow(1 - ventilation, 1 / _MISSED_AIR_TAU_S), 0)
        return ventilation, missed

    def _integrate_and_fire(self, times_s: FloatArray, rate_hz: FloatArray) -> FloatArray:
        """Return the times at which the integral of the rate passes an integer."""
        phase = np.cumsum(np.concatenate(([self._phase], rate_hz * BODY_STEP_S)))
        count, self._phase = divmod(float(phase[-1]), 1.0)
        edges_s = np.concatenate(([times_s[0] - BODY_STEP_S], times_s))
        due_s: FloatArray = np.interp(np.arange(1, count + 1), phase, edges_s)
        return due_s

    def _choose_ectopic(self, sinus_rr_s: FloatArray) -> NDArray[np.bool_]:
        """Draw the ectopic beats: never two in a row, nor before the ventricles have recovered."""
        chance = self._person.ectopic_beats_per_hour * sinus_rr_s / 3600
        chosen = self._ectopic_random.random(len(sinus_rr_s)) < chance
        follows = np.concatenate(([self._was_chosen], chosen[:-1]))
        self._was_chosen = bool(chosen[-1])
        return chosen & ~follows & (_PREMATURITY * sinus_rr_s > _MIN_SINUS_S)


class _SinusNode:
    """Computes the firing rate of a textbook night's sinus node, sampled at `BODY_RATE_HZ`."""

    def __init__(self, person: Person, timetable: Timetable, seed: int) -> None:
        def noise(name: str, high_pass_hz: float, *low_pass_hz: float) -> Noise:
            random, (first, second) = random_stream(seed, "heart", name), low_pass_hz
            return Noise(random, high_pass_hz=high_pass_hz, low_pass_hz=(first, second))

        self._person = person
        self._surge = person.reflex_strength * person.heart_surge_percent / 100
        self._arousal = PiecewiseLinear(
            arousal_response(event, self._surge * _SURGE_BY_AROUSAL[event.kind])
            for event in timetable.arousals
        )
        self._level = by_stage(timetable, _RATE_BY_STAGE)
        self._arrhythmia = by_stage(timetable, _ARRHYTHMIA_BY_STAGE)
        self._waves = by_stage(timetable, _WAVES_BY_STAGE)
        self._mayer = [noise(part, 0.002, 0.04, 0.08) for part in ("cosine", "sine")]
        self._slow = noise("slow waves", 0.002, 0.025, 0.08)
        self._drift = noise("drift", 0.0002, 0.0005, 0.01)
        self._wave_gain = noise("mood", 0.0002, 0.001, 0.01)
        self._response_gain = noise("readiness", 0.00005, 0.0003, 0.01)
        self._jitter = noise("jitter", 0.1, 0.5, 2)
        self._filling, self._mean_effort = FirstOrderLag(), FirstOrderLag(MEAN_EFFORT)
        self._event = FirstOrderLag()

    def advance(
        self,
        span: Span,
        breathing: BreathingSignals,
        desaturation: FloatArray,
        ventilation: FloatArray,
        missed_air: FloatArray,
    ) -> FloatArray:
        """Return the heart rate in Hz."""
        person, times_s = self._person, span.times_s(BODY_RATE_HZ)
        event = self._surge * missed_air * (ventilation - _NEUTRAL_VENTILATION)
        event = self._event.follow(event, 1 / _SMOOTHING_S)
        hypoxia = self._surge * _SURGE_PER_PERCENT_DESATURATION * desaturation
        response_gain = np.exp(_RESPONSE_GAIN_SD * self._response_gain.over(span))
        response = response_gain * (event + hypoxia + self._arousal.at(times_s))
        breaths = self._sinus_arrhythmia(breathing) + _JITTER * self._jitter.over(span)
        change = (
            person.sinus_arrhythmia_percent / 100 * self._arrhythmia.at(times_s) * breaths
            + self._low_frequency_variability(span, times_s)
            * (1 - missed_air)  # events take over the rhythm
            + _MAX_SURGE * np.tanh(response / _MAX_SURGE)
        )
        return person.heart_rate_bpm / 60 * self._level.at(times_s) * np.exp(change)

    def _sinus_arrhythmia(self, breathing: BreathingSignals) -> FloatArray:
        """Return the sinus arrhythmia, which follows lung filling but saturates."""
        flow = np.where(np.isnan(breathing.body_flow), 0, breathing.body_flow)
        inflow = flow * _ARRHYTHMIA_TAU_S / self._person.tidal_volume_l
        filling = self._filling.follow(inflow, 1 / _ARRHYTHMIA_TAU_S)
        strain = breathing.effort - self._mean_effort.follow(
            breathing.effort, 1 / _ARRHYTHMIA_TAU_S
        )
        return 0.9 * np.tanh(1.5 * (filling + _STRAIN_ARRHYTHMIA * (strain - filling)))

    def _low_frequency_variability(self, span: Span, times_s: FloatArray) -> FloatArray:
        """Return the low-frequency heart rate variability: Mayer waves, slow waves and drift."""
        person, angle = self._person, 2 * np.pi * _MAYER_HZ * times_s
        cosine, sine = (part.over(span) for part in self._mayer)
        mayer = cosine * np.cos(angle) + sine * np.sin(angle)
        slow = self._slow.over(span)
        waves = person.mayer_waves_percent * mayer + person.slow_waves_percent * slow
        strength = self._waves.at(times_s) * np.exp(_WAVE_GAIN_SD * self._wave_gain.over(span))
        variability: FloatArray = strength * waves / 100 + _DRIFT_SD * self._drift.over(span)
        return variability
