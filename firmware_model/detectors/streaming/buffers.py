"""The memory that lets a detector take samples in blocks of any size."""

import numpy as np

from apnealab.sim.signals import FloatArray, Samples


class Groups:
    """Collects samples, and hands them on in whole groups of `size`."""

    def __init__(self, size: int) -> None:
        self.size = max(1, size)
        self._waiting = Samples.empty()

    def take(self, samples: Samples) -> Samples:
        both = Samples.join([self._waiting, samples]) if len(self._waiting) else samples
        whole = len(both) - len(both) % self.size
        self._waiting = Samples(both.times_s[whole:], both.values[whole:])
        return Samples(both.times_s[:whole], both.values[:whole])


class Overlap:
    """Puts the last `count` samples before each block, so that a window can span two."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._tail = Samples.empty()

    def extend(self, samples: Samples) -> Samples:
        both = Samples.join([self._tail, samples])
        first = max(0, len(both) - self._count)
        self._tail = Samples(both.times_s[first:], both.values[first:])
        return both


class History:
    """The samples so far, less those that `forget` has let go."""

    def __init__(self) -> None:
        self.samples = Samples.empty()

    def add(self, samples: Samples) -> None:
        self.samples = Samples.join([self.samples, samples])

    def forget(self, before_s: float) -> None:
        """The last sample before that time stays, so that its value can still be held."""
        first = max(0, int(np.searchsorted(self.samples.times_s, before_s)) - 1)
        self.samples = Samples(self.samples.times_s[first:], self.samples.values[first:])

    def between(self, start_s: float, end_s: float) -> FloatArray:
        return self.samples.between(start_s, end_s).values

    def paired_with(self, leader: Samples, block: Samples) -> FloatArray:
        """Add a block, and give the latest value at each of the leader's times.

        Pairing by time and not by count means that a lost sample shifts nothing.
        """
        self.add(block)
        values = self.samples.held_at(leader.times_s)
        if len(leader):
            self.forget(leader.times_s[-1])
        return values


def spaced(times_s: FloatArray, after_s: float, *, least_gap_s: float) -> list[int]:
    """Indices of the times that come `least_gap_s` or more after the last one accepted."""
    accepted = []
    for index, time_s in enumerate(times_s.tolist()):
        if time_s - after_s >= least_gap_s:
            accepted.append(index)
            after_s = time_s
    return accepted


def as_readings(pairs: list[tuple[float, float]], unit: str = "") -> Samples:
    """Samples from (time, value) pairs."""
    times_s, values = np.array(pairs, dtype=np.float64).reshape(-1, 2).T
    return Samples(times_s, values, unit)
