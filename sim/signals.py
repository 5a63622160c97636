"""Values that know their time and unit: `Signal` on an even grid, `Samples` at any instants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from apnealab.sim.errors import InputError, quote

FloatArray = NDArray[np.float64]

_ROUNDING_SAMPLES = 1e-6


def first_index(time_s: float, rate_hz: float) -> int:
    """The first k for which k / rate_hz is at or after `time_s`, forgiving rounding error."""
    return math.ceil(time_s * rate_hz - _ROUNDING_SAMPLES)


def index_range(start_s: float, end_s: float, rate_hz: float, length: int) -> tuple[int, int]:
    """The slice that lies in [start_s, end_s) of `length` samples from time zero."""
    first, stop = (
        first_index(min(max(time_s, 0.0), length / rate_hz), rate_hz) for time_s in (start_s, end_s)
    )
    return first, stop


def check_rate(rate_hz: float) -> None:
    if not 0 < rate_hz < math.inf:
        raise InputError(f"A sample rate must be above 0 Hz, not {quote(rate_hz)}.")


def _as_vector(values: ArrayLike) -> FloatArray:
    vector = np.asarray(values, dtype=np.float64)
    if vector.ndim != 1:
        raise InputError(f"Values must form one row, not an array of shape {vector.shape}.")
    return vector


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced values; `values[k]` is at `start_s + k / rate_hz`. NaN marks a gap."""

    values: FloatArray
    rate_hz: float
    unit: str = ""
    start_s: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _as_vector(self.values))
        check_rate(self.rate_hz)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        return (
            f"<Signal of {len(self)} values{unit} at {self.rate_hz:g} Hz from {self.start_s:g} s>"
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Consecutive blocks as one signal."""
        return replace(parts[0], values=np.concatenate([part.values for part in parts]))

    @property
    def duration_s(self) -> float:
        return len(self) / self.rate_hz

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def times_s(self) -> FloatArray:
        return self.start_s + np.arange(len(self)) / self.rate_hz

    def at(self, times_s: ArrayLike) -> FloatArray:
        """Values at any times, by straight lines between samples; the ends are held."""
        return np.interp(np.asarray(times_s, dtype=np.float64), self.times_s, self.values)

    def between(self, start_s: float, end_s: float) -> Self:
        """The part in [start_s, end_s), without copying."""
        first, stop = index_range(
            start_s - self.start_s, end_s - self.start_s, self.rate_hz, len(self)
        )
        first_s = self.start_s + first / self.rate_hz
        return replace(self, values=self.values[first:stop], start_s=first_s)


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at rising instants that need not be even: ADC codes, beats, steps of an LED."""

    times_s: FloatArray
    values: FloatArray
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "times_s", _as_vector(self.times_s))
        object.__setattr__(self, "values", _as_vector(self.values))
        if len(self.times_s) != len(self.values):
            raise InputError(f"{len(self.times_s)} times do not fit {len(self.values)} values.")

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Samples: {len(self)} values{f' in {self.unit}' if self.unit else ''}>"

    @classmethod
    def empty(cls, unit: str = "") -> Self:
        return cls(np.empty(0), np.empty(0), unit)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Consecutive blocks as one series."""
        times_s = np.concatenate([part.times_s for part in parts])
        return cls(times_s, np.concatenate([part.values for part in parts]), parts[0].unit)

    def between(self, start_s: float, end_s: float) -> Self:
        """The part in [start_s, end_s), without copying."""
        first, stop = np.searchsorted(self.times_s, (start_s, end_s))
        return replace(self, times_s=self.times_s[first:stop], values=self.values[first:stop])

    def held_at(self, times_s: ArrayLike) -> FloatArray:
        """The latest value at each of `times_s`; NaN before the first."""
        latest = np.searchsorted(self.times_s, np.asarray(times_s, dtype=np.float64), "right")
        return np.concatenate(([np.nan], self.values))[latest]
