"""Heartbeats from breathing and oxygen. The heart beats each time ∫ rate dt passes a whole number.

    rate = resting rate · exp(sinus arrhythmia + slow waves + reflex · (event + hypoxia))
    event = 0.45 · missed air · (ventilation - 0.35)

Ventilation is relative to rest, and missed air is its shortfall over the last 25 s. So the heart
slows while breathing has stopped and surges when it resumes. It sees only airflow and saturation,
and so answers a recording as it does simulated breaths. There are no ectopic beats.
"""

import numpy as np

from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import BODY_RATE_HZ, BODY_STEP_S, Lag, Wander
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Samples
from apnealab.sim.spans import Span

LONGEST_BEAT_S = 2.0
_SHORTEST_BEAT_S = 0.28

_EVENT_GAIN = 0.45
_NEUTRAL_VENTILATION = 0.35
_HIGHEST_VENTILATION = 1.5
_MISSED_AIR_MEMORY_S = 25.0
_SMOOTHING_S = 2.0
_RISE_PER_PERCENT_DESATURATION = 0.004
_FILLING_MEMORY_S = 3.0
_MAYER_HZ = 0.1  # the resonance of the blood-pressure reflex
_MAYER_SD = 0.015
_DRIFT_SD = 0.025


class Heart:
    """Beats as R times, each with the interval since the one before."""

    def __init__(self, person: Person, *, seed: int) -> None:
        self._person = person
        self._filling = Lag()
        self._ventilation = (Lag(1.0), Lag(1.0))
        self._missed_air = Lag()
        self._event = Lag()
        self._mayer = [Wander(12.0, seed, "heart", "mayer", part) for part in ("cosine", "sine")]
        self._drift = Wander(90.0, seed, "heart", "drift")
        self._phase = random_stream(seed, "heart", "phase").random()
        period_s = 60 / person.heart_rate_bpm
        # The night starts in mid-beat, with the pulses of earlier ones still on their way.
        times_s = (np.arange(-2, 1) - self._phase) * period_s - BODY_STEP_S
        self.earlier_beats = Samples(times_s, np.full(len(times_s), period_s), "s")
        self._last_beat_s = times_s[-1]

    def advance(self, span: Span, airflow: FloatArray, sao2_percent: FloatArray) -> Samples:
        """The beats from one step before the span to its last sample."""
        times_s = span.times_s(BODY_RATE_HZ)
        person = self._person
        desaturation = np.maximum(person.resting_sao2_percent - sao2_percent, 0)
        reflex = self._answer_events(airflow) + _RISE_PER_PERCENT_DESATURATION * desaturation
        change = self._follow_breaths(airflow) + self._slow_waves(times_s)
        rate_hz = person.heart_rate_bpm / 60 * np.exp(change + person.reflex_strength * reflex)
        rate_hz = np.clip(rate_hz, 1 / LONGEST_BEAT_S, 1 / _SHORTEST_BEAT_S)
        phase = np.cumsum(np.concatenate(([self._phase], rate_hz * BODY_STEP_S)))
        count, self._phase = divmod(float(phase[-1]), 1.0)
        edges_s = np.concatenate(([times_s[0] - BODY_STEP_S], times_s))
        beats_s = np.interp(np.arange(1, count + 1), phase, edges_s)
        intervals_s = np.diff(beats_s, prepend=self._last_beat_s)
        self._last_beat_s = beats_s[-1] if count else self._last_beat_s
        return Samples(beats_s, intervals_s, "s")

    def _follow_breaths(self, airflow: FloatArray) -> FloatArray:
        """Sinus arrhythmia: faster as the lungs fill, levelling off for deep breaths."""
        inflow = np.nan_to_num(airflow) * _FILLING_MEMORY_S / self._person.tidal_volume_l
        filling = self._filling.follow(inflow, 1 / _FILLING_MEMORY_S)
        swing: FloatArray = self._person.sinus_arrhythmia_percent / 100 * np.tanh(1.1 * filling)
        return swing

    def _answer_events(self, airflow: FloatArray) -> FloatArray:
        ventilation = np.nan_to_num(np.abs(airflow) / (2 * self._person.ventilation_l_per_s), nan=1)
        for lag in self._ventilation:
            ventilation = lag.follow(ventilation, 1 / _SMOOTHING_S)
        ventilation = np.minimum(ventilation, _HIGHEST_VENTILATION)
        missed = np.maximum(self._missed_air.follow(1 - ventilation, 1 / _MISSED_AIR_MEMORY_S), 0)
        response = _EVENT_GAIN * missed * (ventilation - _NEUTRAL_VENTILATION)
        return self._event.follow(response, 1 / _SMOOTHING_S)

    def _slow_waves(self, times_s: FloatArray) -> FloatArray:
        angle = 2 * np.pi * _MAYER_HZ * times_s
        cosine, sine = (part.draw(len(times_s)) for part in self._mayer)
        mayer: FloatArray = cosine * np.cos(angle) + sine * np.sin(angle)
        return _MAYER_SD * mayer + _DRIFT_SD * self._drift.draw(len(times_s))
