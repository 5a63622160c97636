"""Follows the LEDs' drive from block to block: when each is read, and when its current changes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import Samples


class PhaseReader:
    """Finds the samples of a board's output at which one LED's light is read."""

    def __init__(self, delay_s: float, rate_hz: float) -> None:
        self._delay_s, self._rate_hz = delay_s, rate_hz
        self._was_lit = False
        self._samples = 0
        self._waiting = np.empty(0, dtype=np.int64)

    def indices(self, drive: Samples, length: int) -> NDArray[np.int64]:
        """Return the indices in the next `length` samples that lie `delay_s` into a lit phase."""
        lit = np.append(self._was_lit, drive.values > 0)
        read_s = drive.times_s[lit[1:] & ~lit[:-1]] + self._delay_s
        # A phase shorter than a sample is read at the first sample that is still to come.
        due = np.maximum((read_s * self._rate_hz).astype(np.int64), self._samples)
        due = np.append(self._waiting, due)
        first, self._samples, self._was_lit = self._samples, self._samples + length, bool(lit[-1])
        self._waiting = due[due >= self._samples]
        return np.asarray(due[due < self._samples] - first)


class LedChanges:
    """Finds the largest change in the current of a lit LED, as automatic control makes them."""

    def __init__(self) -> None:
        self._currents_a: dict[str, float] = {}
        self._largest = 0.0, 0.0

    def largest_yet(self, leds: Mapping[str, Samples]) -> float | None:
        """Return the time of a change in this block that is the largest so far, if there is one."""
        before = self._largest
        for colour, drive in leds.items():
            if not len(lit_a := drive.values[lit := drive.values > 0]):
                continue
            changes_a = np.abs(np.diff(lit_a, prepend=self._currents_a.get(colour, lit_a[0])))
            self._currents_a[colour] = lit_a[-1]
            if changes_a[at := changes_a.argmax()]:
                # Of equal changes, the earliest wins.
                self._largest = max(self._largest, (changes_a[at], -drive.times_s[lit][at]))
        return None if self._largest == before else float(-self._largest[1])
