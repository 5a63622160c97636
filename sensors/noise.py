"""Random and periodic interference, the same however the night is cut into blocks."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numba import njit

from apnealab.sensors.grid import BODY_RATE_HZ, BODY_STEP_S, Lag, Tape, first_of, value_at
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Signal
from apnealab.sim.spans import Span

_MAINS_TOLERANCE = 4e-4  # the grid is never quite at its nominal frequency
_CYCLE_POINTS = 2048


class Wander:
    """Gaussian noise of unit variance on the body's grid, which forgets itself in `memory_s`."""

    def __init__(self, memory_s: float, random: np.random.Generator) -> None:
        self._random = random
        self._rate_per_s = 1 / memory_s
        self._scale = 1 / math.sqrt(math.tanh(BODY_STEP_S / memory_s / 2))
        self._lag = Lag()

    def draw(self, count: int) -> FloatArray:
        return self._lag.follow(self._random.normal(0, self._scale, count), self._rate_per_s)


class Noise:
    """White noise through one high-pass and two low-pass poles, scaled to unit variance."""

    def __init__(
        self,
        random: np.random.Generator,
        *,
        high_pass_hz: float,
        low_pass_hz: tuple[float, float],
        rate_hz: float = BODY_RATE_HZ,
    ) -> None:
        self._random = random
        self._rate_hz = rate_hz
        corners_hz = (high_pass_hz, *low_pass_hz)
        self._shares = tuple(-math.expm1(-2 * math.pi * hz / rate_hz) for hz in corners_hz)
        # Uniform draws are the quickest, and the filter makes them nearly Gaussian.
        self._scale = math.sqrt(12 / _power_gain(self._shares))
        self._state = (0.0, 0.0, 0.0)
        self._tape = Tape("", rate_hz)

    def over(self, span: Span) -> FloatArray:
        """The values on the span's grid. Spans may overlap, but never start earlier."""
        count = span.indices(self._rate_hz).stop - self._tape.stop
        if count > 0:
            values = self._random.random(count)
            self._state = _filter(values, self._scale, self._shares, self._state)
            self._tape.append(values)
        return self._tape.window(span).values


class Hum:
    """Harmonics of the mains, as {number: phasor}. Those that the grid cannot carry are left out."""

    def __init__(
        self, harmonics: Mapping[int, complex], *, mains_hz: float, rate_hz: float, seed: int
    ) -> None:
        error, self._phase = random_stream(seed, "room", "mains").random(2).tolist()
        self._step = mains_hz * (1 + _MAINS_TOLERANCE * (2 * error - 1)) / rate_hz
        turns = np.exp(2j * np.pi * np.arange(_CYCLE_POINTS + 1) / _CYCLE_POINTS)
        self._cycle = np.zeros(len(turns))
        for number, phasor in harmonics.items():
            if number * mains_hz < rate_hz / 2:
                self._cycle += (phasor * turns**number).real

    def over(self, indices: range) -> FloatArray:
        values = np.empty(len(indices))
        _repeat(self._cycle, self._phase, self._step, indices.start, values)
        return values

    def add(self, canvas: Signal, gain: Signal) -> None:
        """Add the hum, times a slower signal that overhangs the canvas."""
        step = gain.rate_hz / canvas.rate_hz
        hum = self._cycle, self._phase, self._step
        _add(*hum, gain.values, first_of(gain), step, first_of(canvas), canvas.values)


@cache
def _power_gain(shares: Sequence[float]) -> float:
    impulse = np.full(math.ceil(10 / min(shares)), 0.5)
    impulse[0] += 1
    _filter(impulse, 1.0, shares, (0.0, 0.0, 0.0))
    return float(np.square(impulse).sum())


@njit(cache=True)
def _filter(
    values: FloatArray, scale: float, shares: Sequence[float], state: tuple[float, float, float]
) -> tuple[float, float, float]:
    slow, first, second = state
    for k in range(len(values)):
        white = scale * (values[k] - 0.5)
        slow += shares[0] * (white - slow)
        first += shares[1] * (white - slow - first)
        second += shares[2] * (first - second)
        values[k] = second
    return slow, first, second


@njit(cache=True, inline="always")
def _in_cycle(cycle: FloatArray, turns: float) -> float:
    return value_at(cycle, 0, (turns - int(turns)) * _CYCLE_POINTS)


@njit(cache=True)
def _repeat(cycle: FloatArray, phase: float, step: float, start: int, out: FloatArray) -> None:
    for k in range(len(out)):
        out[k] = _in_cycle(cycle, phase + (start + k) * step)


@njit(cache=True)
def _add(
    cycle: FloatArray,
    phase: float,
    step: float,
    gain: FloatArray,
    first: int,
    gain_step: float,
    start: int,
    out: FloatArray,
) -> None:
    for k in range(len(out)):
        now = float(start + k)
        out[k] += _in_cycle(cycle, phase + now * step) * value_at(gain, first, now * gain_step)
