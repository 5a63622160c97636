"""Breaths as dips in the length of the gravity vector less its part normal to the chest."""

import math
from collections import deque
from statistics import median, median_low
from typing import NamedTuple

import numpy as np

from apnealab.firmware_model.detectors.streaming.pauses import Flags
from apnealab.sim.signals import FloatArray

_RECENT_DIPS = 45  # three minutes of breathing
_ENOUGH_DIPS = 5
_TURNED_COSINE = math.cos(math.radians(10))


class Motion(NamedTuple):
    """For each sample, whether a dip begins, and whether the sensor lies as it did not before."""

    dips: Flags
    turned: Flags


class Dips:
    """A dip is a fall of (|a| - z) / |a| by `share` of the usual dip, after as large a rise.

    How deep a breath is depends on how the wearer lies, so a turn starts again from `least_g`.
    """

    def __init__(self, *, share: float, least_g: float) -> None:
        self._share, self._least_g = share, least_g
        self._depths: deque[float] = deque(maxlen=_RECENT_DIPS)
        self._directions: deque[list[float]] = deque(maxlen=_ENOUGH_DIPS)
        self._usual = [0.0, 0.0, 0.0]  # direction of gravity at the last few dips
        self._usual_cosine = -math.inf
        self._needed_g = least_g
        self._top = self._bottom = -math.inf
        self._is_falling = False

    def process(self, acceleration: FloatArray) -> Motion:
        """`acceleration` has a row of x, y and z for each sample, in any one unit."""
        length = np.linalg.norm(acceleration, axis=1, keepdims=True)
        directions = acceleration / np.maximum(length, 1e-30)
        dips, turned = np.zeros((2, len(directions)), dtype=np.bool_)
        for index, direction in enumerate(directions.tolist()):
            (x, y, z), (usual_x, usual_y, usual_z) = direction, self._usual
            is_turned = x * usual_x + y * usual_y + z * usual_z < self._usual_cosine
            turned[index] = is_turned
            if self._dips_at(1 - z, self._least_g if is_turned else self._needed_g):
                dips[index] = True
                self._learn(direction, is_turned=is_turned)
        return Motion(dips, turned)

    def _dips_at(self, level_g: float, needed_g: float) -> bool:
        if self._is_falling:
            self._bottom = min(self._bottom, level_g)
            if level_g >= self._bottom + needed_g:
                self._depths.append(self._top - self._bottom)
                self._is_falling, self._top = False, level_g
            return False
        self._top = max(self._top, level_g)
        self._is_falling, self._bottom = level_g <= self._top - needed_g, level_g
        return self._is_falling

    def _learn(self, direction: list[float], *, is_turned: bool) -> None:
        if is_turned:
            self._depths.clear()
        usual_g = median(self._depths) if len(self._depths) >= _ENOUGH_DIPS else 0.0
        self._needed_g = max(self._least_g, self._share * usual_g)
        self._directions.append(direction)
        self._usual = [median_low(axis) for axis in zip(*self._directions, strict=True)]
        self._usual_cosine = _TURNED_COSINE * math.hypot(*self._usual)
