"""The rate of a clinic patient's sinus node, as the autonomic nerves set it over a whole night.

    rate       = rest · exp(level + response + vagal gain · (arrhythmia + jitter) + waves)
    response   = reflex · surge · (activation - rebound + stretch · (ventilation - usual))
    vagal gain = stage · exp(-withdrawal · activation)

Activation is a burst each time that breathing recovers from a dip, in an arousal and in a movement.
After a dip it grows with the air that was missed and with the fall in saturation, so a dip that is
no event gets one too. Dips in a row prime the reflex, and take the rhythm over from the waves. A
burst ends faster than it builds, and the baroreflex answers it with a rebound. The vagus is
withdrawn meanwhile, which makes the top of a surge smooth. Nothing here knows the true events.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from apnealab.scenarios.timetable import SizedEvent
from apnealab.sensors.body.clinic.drift import drift
from apnealab.sensors.body.clinic.night import ClinicNight
from apnealab.sensors.body.conditions import PiecewiseLinear, by_stage
from apnealab.sensors.body.person import POPULATION, Person
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray
from apnealab.sim.spans import Span

RATE_HZ = 4.0

# Assumed. Those of `Reflexes` are fitted.
_STAGES = ("wake", "N1", "N2", "N3", "REM")
_USUAL_S = 60.0  # the reflexes adapt to the ventilation of about this long
_DIP_SHARE = 0.85  # of the usual ventilation
_MAX_VENTILATION = 2.0
_NADIR_WITHIN_S = 8.0
_MAX_RESPONSE = 0.5
_DRIFT_S, _SPELL_S = 1200.0, 400.0
_ARRHYTHMIA_LAG_S = 0.4
_PRIMING_S, _PRIMED_CYCLE_S = 120.0, 60.0
_TYPICAL_ARRHYTHMIA_PERCENT = 4.5


@dataclass(frozen=True)
class Reflexes:
    """The constants that all clinic patients share. A burst's height is relative to the surge."""

    half_missed_s: float
    """The missed air, in seconds of quiet breathing, that gives half a burst."""
    half_fall_percent: float
    """The fall in saturation that gives half a burst."""
    burst_s: float
    burst_length_spread: float
    """The log SD of the length of a burst, between people."""
    burst_height_spread: float
    """The log SD of the height of a burst, within a night."""
    burst_awake: float
    """The share of a burst that is left when the dip comes in wake."""
    priming: float
    """The log of how much a run of events raises a burst over that of a lone one."""
    takeover: float
    """The log of how much a run of events lowers the waves."""
    respiratory_arousal: float
    spontaneous_arousal: float
    movement: float
    movement_fade_s: float
    rise_s: float
    fall_s: float
    vagal_speed: float
    """The exponent by which a heart with more sinus arrhythmia rises and falls faster."""
    rebound: float
    rebound_s: float
    stretch: float
    """The response to ventilation itself, which slows the heart while breathing has stopped."""
    withdrawal: float
    strain: float
    """The sinus arrhythmia from effort that moves no air, relative to effort that does."""
    saturating_volume: float
    """The breath, relative to a quiet one, beyond which sinus arrhythmia grows little."""
    jitter: float
    vagal_wake: float
    vagal_rem: float
    vagal_spread: float
    """The log SD of the vagal gain, between spells of some minutes."""
    mayer_hz: float
    mayer_width_hz: float
    slow_waves_s: float
    waves_wake: float
    waves_rem: float
    waves_n3: float
    waves_spread: float
    """The log SD of the waves' size, between spells of some minutes."""
    level_wake: float
    level_rem: float
    level_spread: float


class Stimuli(NamedTuple):
    """What the night does to the heart, whatever its traits. Signals are sampled at `RATE_HZ`."""

    times_s: FloatArray
    stages: FloatArray
    """A row for each stage, which is 1 while it lasts."""
    excess_ventilation: FloatArray
    breaths: FloatArray
    """Rows of the start, end of inspiration, volume and wasted effort of each breath."""
    dips: FloatArray
    """Rows of the end, missed air and fall in saturation of each dip, and a normal draw for it."""
    respiratory_arousals: FloatArray
    spontaneous_arousals: FloatArray
    movements: FloatArray
    white: Mapping[str, FloatArray]
    wander: Mapping[str, FloatArray]
    length_z_score: float


def sinus_rate_hz(night: ClinicNight, *, seed: int) -> PiecewiseLinear:
    """Return the firing rate of the sinus node over the night."""
    stimuli = gather_stimuli(night, Span(0, night.sao2.duration_s), seed=seed)
    reflexes = Reflexes(**POPULATION["clinic"]["reflexes"])
    return PiecewiseLinear.through(stimuli.times_s, respond(stimuli, night.person, reflexes))


def gather_stimuli(night: ClinicNight, span: Span, *, seed: int) -> Stimuli:
    """Collect what acts on the heart in this span, and draw its chance."""
    person, timetable, times_s = night.person, night.timetable, span.times_s(RATE_HZ)

    def random(name: str) -> np.random.Generator:
        return random_stream(seed, "clinic", "heart", name)

    def boxes(events: Iterable[SizedEvent]) -> FloatArray:
        rows = [(event.start_s, event.end_s, event.size) for event in events]
        return _boxes(times_s, *np.reshape(rows, (-1, 3)).T)

    start_s, inspiration_s, expiration_s, volume_l, effort = np.array(
        [breath[:5] for breath in night.breathing.breaths]
    ).T
    volume = volume_l / person.tidal_volume_l
    ventilation = volume_l / (inspiration_s + expiration_s) / person.ventilation_l_per_s
    ventilation = ventilation[np.searchsorted(start_s, times_s, "right") - 1]
    ventilation = np.minimum(ventilation, _MAX_VENTILATION)
    usual = 1 + _lag(ventilation - 1, _USUAL_S)
    dips = _dips(night, times_s, ventilation, usual)
    memories_s = {"level": _DRIFT_S, "vagus": _SPELL_S, "waves": _SPELL_S}
    stages = [{stage: float(stage == one) for stage in _STAGES} for one in _STAGES]
    return Stimuli(
        times_s,
        stages=np.array([by_stage(timetable, levels).at(times_s) for levels in stages]),
        excess_ventilation=ventilation - usual,
        breaths=np.array([start_s, start_s + inspiration_s, volume, (effort - volume).clip(0)]),
        dips=np.vstack((dips, np.clip(random("bursts").standard_normal(dips.shape[1]), -2, 2))),
        respiratory_arousals=boxes(one for one in timetable.arousals if one.kind == "respiratory"),
        spontaneous_arousals=boxes(one for one in timetable.arousals if one.kind == "spontaneous"),
        movements=boxes(one for one in timetable.arousals if one.kind == "movement"),
        white={
            name: random(name).standard_normal(len(times_s)) for name in ("jitter", "mayer", "slow")
        },
        wander={
            name: drift(random(name), len(times_s), memory_s * RATE_HZ).clip(-2.5, 2.5)
            for name, memory_s in memories_s.items()
        },
        length_z_score=float(np.clip(random("burst length").standard_normal(), -2, 2)),
    )


def respond(stimuli: Stimuli, person: Person, reflexes: Reflexes) -> FloatArray:
    """Return the rate in Hz at the stimuli's times."""

    def staged(wake: float, rem: float, n3: float = 0.0) -> FloatArray:
        """Return a value that is 0 in N2. N1 lies a third of the way to wake."""
        values: FloatArray = np.array([wake, wake / 3, 0, n3, rem]) @ stimuli.stages
        return values

    activation, primed = _activation(stimuli, person, reflexes)
    stretch = reflexes.stretch * _lag(stimuli.excess_ventilation, reflexes.rise_s)
    response = activation - reflexes.rebound * _lag(activation, reflexes.rebound_s) + stretch
    response *= person.reflex_strength * person.heart_surge_percent / 100

    vagal_gain = np.exp(
        staged(*np.log([reflexes.vagal_wake, reflexes.vagal_rem]))
        + reflexes.vagal_spread * stimuli.wander["vagus"]
        - reflexes.withdrawal * activation
    )
    vagal = person.sinus_arrhythmia_percent * _sinus_arrhythmia(stimuli, reflexes)
    vagal += reflexes.jitter * math.sqrt(person.sinus_arrhythmia_percent) * stimuli.white["jitter"]
    wave_gain = np.exp(
        staged(*np.log([reflexes.waves_wake, reflexes.waves_rem, reflexes.waves_n3]))
        + reflexes.waves_spread * stimuli.wander["waves"]
        - reflexes.takeover * primed
    )
    waves = wave_gain * _waves_percent(stimuli, person, reflexes)
    level = staged(reflexes.level_wake, reflexes.level_rem)
    level += reflexes.level_spread * stimuli.wander["level"]
    change = _MAX_RESPONSE * np.tanh((response + waves / 100) / _MAX_RESPONSE)
    rate_hz: FloatArray = np.exp(level + change + vagal_gain * vagal / 100)
    return person.heart_rate_bpm / 60 * rate_hz


def _dips(
    night: ClinicNight, times_s: FloatArray, ventilation: FloatArray, usual: FloatArray
) -> FloatArray:
    """Return rows of the end, the missed air and the fall in saturation of each dip."""
    is_low = ventilation < _DIP_SHARE * usual
    firsts, stops = np.flatnonzero(np.diff(is_low, prepend=False, append=False)).reshape(-1, 2).T
    missed_s = np.append(0, np.cumsum(usual - ventilation)) / RATE_HZ
    delay_s, falls = night.person.circulation_delay_s, []
    for start_s, end_s in zip(times_s[firsts], times_s[stops - 1], strict=True):
        sao2 = night.sao2.between(start_s + delay_s, end_s + delay_s + _NADIR_WITHIN_S).values
        falls.append((np.maximum.accumulate(sao2) - sao2).max(initial=0))
    return np.array([times_s[stops - 1], missed_s[stops] - missed_s[firsts], falls])


def _activation(
    stimuli: Stimuli, person: Person, reflexes: Reflexes
) -> tuple[FloatArray, FloatArray]:
    """Return the bursts, and how primed the reflex is. Both reach about 1 in a run of apneas."""
    end_s, missed_s, fall_percent, chance = stimuli.dips
    need = (missed_s / reflexes.half_missed_s + fall_percent / reflexes.half_fall_percent) ** 3
    heights = need / (1 + need) * np.exp(reflexes.burst_height_spread * chance)
    length_s = reflexes.burst_s * math.exp(reflexes.burst_length_spread * stimuli.length_z_score)
    bursts = _boxes(stimuli.times_s, end_s, end_s + length_s, heights)
    bursts *= 1 - (1 - reflexes.burst_awake) * stimuli.stages[0]
    primed = np.tanh(_lag(bursts, _PRIMING_S) * _PRIMED_CYCLE_S / length_s)
    bursts *= np.exp(reflexes.priming * (primed - 1))
    bursts += reflexes.respiratory_arousal * stimuli.respiratory_arousals
    bursts += reflexes.spontaneous_arousal * stimuli.spontaneous_arousals
    bursts += reflexes.movement * _lag(stimuli.movements, reflexes.movement_fade_s)
    tone = (1 + person.sinus_arrhythmia_percent) / (1 + _TYPICAL_ARRHYTHMIA_PERCENT)
    speed = tone**reflexes.vagal_speed
    quick = _lag(_lag(bursts, reflexes.fall_s / speed), reflexes.fall_s / speed)
    return np.minimum(quick, _lag(quick, reflexes.rise_s / speed)), primed


def _sinus_arrhythmia(stimuli: Stimuli, reflexes: Reflexes) -> FloatArray:
    """Return a wave that rises in inspiration, and spans about 1 in a quiet breath."""
    start_s, full_s, volume, wasted = stimuli.breaths
    swing = np.tanh((volume + reflexes.strain * wasted) / reflexes.saturating_volume)
    swing /= math.tanh(1 / reflexes.saturating_volume)
    knots_s, levels = np.ravel([start_s, full_s], "F"), np.ravel([-swing, swing], "F")
    return _lag(np.interp(stimuli.times_s, knots_s, 0.65 * levels), _ARRHYTHMIA_LAG_S)


def _waves_percent(stimuli: Stimuli, person: Person, reflexes: Reflexes) -> FloatArray:
    """Return the Mayer waves, which are the baroreflex's resonance, plus the slow waves."""
    radius = math.exp(-math.pi * reflexes.mayer_width_hz / RATE_HZ)
    first, second = -2 * radius * math.cos(2 * math.pi * reflexes.mayer_hz / RATE_HZ), radius**2
    # This gain gives a second-order autoregression a variance of 1.
    gain = math.sqrt((1 - second) * ((1 + second) ** 2 - first**2) / (1 + second))
    mayer = np.asarray(lfilter([gain], [1, first, second], stimuli.white["mayer"]), np.float64)
    slow = _lag(stimuli.white["slow"], reflexes.slow_waves_s)
    slow /= math.sqrt(math.tanh(0.5 / reflexes.slow_waves_s / RATE_HZ))
    return person.mayer_waves_percent * mayer + person.slow_waves_percent * slow


def _boxes(
    times_s: FloatArray, starts_s: FloatArray, ends_s: FloatArray, heights: FloatArray
) -> FloatArray:
    """Return the sum of rectangular pulses."""
    edges = np.searchsorted(times_s, np.concatenate((starts_s, ends_s)))
    steps = np.bincount(edges, np.concatenate((heights, -heights)), len(times_s) + 1)
    return np.cumsum(steps[:-1], dtype=np.float64)


def _lag(values: FloatArray, tau_s: float) -> FloatArray:
    """Filter by a first-order lag that starts from zero."""
    kept = math.exp(-1 / (tau_s * RATE_HZ))
    return np.asarray(lfilter([1 - kept], [1, -kept], values), np.float64)
