"""Passes a simulated night through a made-up recorder, so that the network relies on none.

All ranges are assumed. They are meant to be wider than what real recorders do.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, lfilter

from apnealab.sensors.body.clinic.drift import drift
from apnealab.sim.events import Event
from apnealab.sim.signals import Samples

from .nights import RATE_HZ

_DEAD_PER_HOUR, _NEVER_ON_SHARE = 0.12, 0.03
_NO_OXIMETER_SHARE, _PLAIN_SHARE = 0.08, 0.12


def recorded(night, random):
    """Return the airflow, the SpO2 and the events, with `no-signal` for a dead airflow sensor."""
    pace = _log_uniform(random, 0.8, 1.15)  # a sleeper who does everything slower or faster
    times_s = np.arange(0, night.airflow.times_s[-1] * pace, 1 / RATE_HZ)
    is_plain = night.is_recorded or random.random() < _PLAIN_SHARE
    unrest = _unrest(np.searchsorted(night.wake.ravel(), times_s / pace) % 2, random)
    uneven_s = 0 if is_plain else _uneven_timing_s(unrest, random)
    airflow = np.interp(times_s / pace + uneven_s, night.airflow.times_s, night.airflow.values)
    airflow -= np.median(airflow)
    if not is_plain:
        airflow = _worn(airflow, unrest, random)
    dead = _dead_stretches(times_s[-1], random)
    airflow = _disconnected(airflow, dead, random)
    if not night.is_recorded:
        airflow = _amplified(airflow, random)
    airflow = _sampled(Samples(times_s, _flattened(airflow, dead, random)), random)

    spo2 = Samples(night.spo2.times_s * pace, night.spo2.values)
    if random.random() < _NO_OXIMETER_SHARE:
        spo2 = Samples.empty()
    elif not night.is_recorded:
        spo2 = _oximeter(spo2, Samples(times_s, unrest), random)
    events = [Event(one.start_s * pace, one.duration_s * pace, one.kind) for one in night.events]
    seen = [
        event
        for event in events
        if not any(one.start_s < event.end_s and event.start_s < one.end_s for one in dead)
    ]
    return airflow, spo2, sorted([*seen, *dead])


def _log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def _filtered(values, order, cutoff_hz, kind):
    return lfilter(*butter(order, cutoff_hz, kind, fs=RATE_HZ), values - values[0])


def _wander(random, count, memory_s):
    return drift(random, count, memory_s * RATE_HZ)


def _size(airflow):
    """Return the RMS of a typical breath."""
    return np.sqrt(np.median(uniform_filter1d(_filtered(airflow, 1, 0.1, "high") ** 2, 64)))


def _smooth_wander(random, count, memory_s):
    return gaussian_filter1d(_wander(random, count, memory_s), RATE_HZ, truncate=3)


def _unrest(is_awake, random):
    """Return how unruly the breathing is, from 0 to about 1: most in wake, and in spells asleep."""
    awake = uniform_filter1d(is_awake.astype(float), round(10 * RATE_HZ))
    spells = _wander(random, len(awake), 400).clip(0, 2)
    return np.maximum(random.uniform(0, 1) * awake, random.uniform(0, 0.4) * spells)


def _uneven_timing_s(unrest, random):
    """Return shifts in time that make the breaths unequal in length and shape."""
    return (random.uniform(0, 0.7) + 0.6 * unrest) * _smooth_wander(random, len(unrest), 4)


def _worn(airflow, unrest, random):
    """Make the size on the sensor a loose, compressed measure of the flow, as a thermal one is."""
    count = len(airflow)
    slow = gaussian_filter1d(airflow, 2 * RATE_HZ, truncate=3)
    breaths = airflow - slow
    envelope = np.sqrt(gaussian_filter1d(breaths**2, 1.5 * RATE_HZ, truncate=3))
    usual = uniform_filter1d(envelope, round(180 * RATE_HZ))
    exponent = random.uniform(0, 0.9) + 0.25 * _wander(random, count, 300)
    knee = random.uniform(0.1, 0.4)  # under it the sensor is linear, so an apnea stays one
    gain = np.hypot(envelope / usual, knee) ** (exponent.clip(0, 1.3) - 1)
    wavering = _smooth_wander(random, count, _log_uniform(random, 2, 15))
    gain *= np.exp((random.uniform(0, 0.25) + 0.5 * unrest) * wavering)
    # Someone awake also sighs, talks and swallows.
    gain *= 1 + 3 * unrest * (_smooth_wander(random, count, 2) - 1.2).clip(min=0)
    gain *= 1 + random.uniform(-0.4, 0.4) * np.tanh(breaths / usual)  # in and out are unlike
    draughts = _filtered(_wander(random, count, 1), 2, 0.8, "low")
    draughts *= random.uniform(0, 0.2) * np.exp(0.6 * _wander(random, count, 600)) + 0.4 * unrest
    return gain * breaths + random.uniform(0, 1) * slow + draughts * (usual + envelope) / 2


def _amplified(airflow, random):
    """Add noise, and then AC coupling, a low-pass, and now and then clipping or coarse steps."""
    size, count = _size(airflow), len(airflow)
    airflow = airflow + size * _log_uniform(random, 0.003, 0.1) * random.standard_normal(count)
    airflow += size * _log_uniform(random, 0.005, 0.15) * _wander(random, count, 2)
    if random.random() < 0.75:
        airflow = _filtered(
            airflow, random.integers(1, 3), _log_uniform(random, 0.02, 0.25), "high"
        )
    if random.random() < 0.6:
        airflow = _filtered(airflow, random.integers(1, 3), _log_uniform(random, 0.4, 3), "low")
    size, airflow = _size(airflow), airflow - np.median(airflow)
    if random.random() < 0.15:
        airflow = airflow.clip(*size * random.uniform(1.5, 5, 2) * (-1, 1))
    if random.random() < 0.25:
        step = size * _log_uniform(random, 0.02, 0.4)
        airflow = step * np.round(airflow / step)
    return airflow


def _sampled(airflow, random):
    stride = random.choice([1, 2, 4], p=[0.88, 0.06, 0.06])
    return Samples(airflow.times_s[::stride], airflow.values[::stride])


def _dead_stretches(night_s, random):
    if random.random() < _NEVER_ON_SHARE:
        return [Event(0.0, _log_uniform(random, 600, night_s), "no-signal")]
    stretches = []
    for start_s in np.sort(
        random.uniform(0, night_s, random.poisson(_DEAD_PER_HOUR * night_s / 3600))
    ):
        if not stretches or start_s > stretches[-1].end_s:
            stretches.append(Event(start_s, _log_uniform(random, 45, 3000), "no-signal"))
    return stretches


def _within(stretch):
    return slice(round(stretch.start_s * RATE_HZ), round(stretch.end_s * RATE_HZ))


def _disconnected(airflow, dead, random):
    """In each stretch, let the signal settle to another level, with only noise on it."""
    size, airflow = _size(airflow), airflow.copy()
    for stretch in dead:
        part = airflow[_within(stretch)]
        if count := len(part):
            level = size * random.normal(0, 3) * random.integers(2) if stretch.start_s else part[0]
            settling = np.exp(-np.arange(count) / RATE_HZ / _log_uniform(random, 0.2, 6))
            noise = _wander(random, count, _log_uniform(random, 0.02, 5))
            noise = gaussian_filter1d(noise, _log_uniform(random, 0.1, 3))
            part[:] = level + (part[0] - level) * settling
            part += size * _log_uniform(random, 0.002, 0.1) * noise
    return airflow


def _flattened(airflow, dead, random):
    """Make some stretches a flat line, as from a broken wire or a converter at its rail."""
    for stretch in dead:
        if random.random() < 0.3 and len(part := airflow[_within(stretch)]):
            part[:] = random.choice([part[0], 0, airflow.min(), airflow.max()])
    return airflow


def _oximeter(blood, unrest, random):
    """Return what an oximeter shows of the saturation, once a second."""
    times_s = np.arange(0, blood.times_s[-1])
    count = len(times_s)
    # The delay may be negative, as for a probe on the ear or the forehead.
    values = np.interp(times_s - random.uniform(-10, 5), blood.times_s, blood.values)
    width = round(_log_uniform(random, 1, 12))
    values = uniform_filter1d(values, width, origin=(width - 1) // 2, mode="nearest")
    usual = np.quantile(values, 0.75)
    values = usual + random.uniform(0.55, 1.15) * (values - usual) + random.normal(0, 1.2)
    values += random.uniform(0.05, 0.45) * drift(random, count, _log_uniform(random, 3, 30))
    values += random.uniform(0, 0.6) * drift(random, count, 200)
    restless = uniform_filter1d(drift(random, count, _log_uniform(random, 10, 60)), 6)
    values += 1.5 * np.interp(times_s, unrest.times_s, unrest.values) * restless
    values = values.clip(max=100)
    if random.random() < 0.8:
        values = values.round()
    for start in random.integers(count, size=random.poisson(random.lognormal(0, 1) * count / 3600)):
        length = round(_log_uniform(random, 2, 200))
        if random.random() < 0.5:  # a probe that slips reads low before it gives up
            values[max(start - random.integers(2, 15), 0) : start] -= random.integers(2, 15)
        if random.random() < 0.8:
            values[start : start + length] = 0
    stride = random.choice([1, 2, 4], p=[0.8, 0.1, 0.1])
    return Samples(times_s[::stride], values[::stride])
