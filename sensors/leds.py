"""An LED's current, from the firmware's steps to the circuit's grid."""

import numpy as np
from numba import njit

from apnealab.sim.signals import FloatArray, Samples
from apnealab.sim.spans import Span


class LedDrive:
    """Each sample is the mean current over the step that ends at it, so every edge counts."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._level: float | None = None
        # Edges after the last sample, timed in samples: they belong to the next span's first.
        self._edges = self._levels = np.empty(0)

    def advance(self, steps: Samples, span: Span) -> FloatArray:
        if self._level is None:
            self._level = float(steps.held_at(span.start_s))
        edges = np.maximum(steps.times_s, span.start_s) * self._rate_hz
        edges = np.concatenate((self._edges, edges, [np.inf]))
        levels = np.concatenate((self._levels, steps.values))
        indices = span.indices(self._rate_hz)
        means = np.empty(len(indices))
        used, self._level = _average(edges, levels, self._level, indices.start, means)
        self._edges, self._levels = edges[used:-1], levels[used:]
        return means


@njit(cache=True)
def _average(
    edges: FloatArray, levels: FloatArray, level: float, start: int, means: FloatArray
) -> tuple[int, float]:
    used = 0
    for k in range(len(means)):
        mean = level
        while edges[used] < start + k:
            mean += (levels[used] - level) * (start + k - edges[used])
            level = levels[used]
            used += 1
        means[k] = mean
    return used, level
