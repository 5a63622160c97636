"""What the residuals of the best fit say about the measurement's own noise."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtri, stdtrit

from apnealab.sim.signals import FloatArray

MODEL_ERROR = 2e-4
"""No board is known better than this share, however many quiet readings there are."""

_ASSUMED_RMS = 0.02  # where there are too few readings to show it
_CONFIDENCE = 0.99
_MIN_FREE_READINGS = 3
_AMPLE_FREEDOM = 1e6  # an assumed scatter is taken as exact
_MIN_BLOCKS = 16
_PATTERN_SIGMAS = 2.5  # how far beyond chance a smooth pattern must stand out
_MIN_PATTERN = 0.005  # RMS; a smaller one is forgiven, however accurate the instrument


@dataclass(frozen=True)
class Scatter:
    rms: float
    variance: float
    """Of one reading, raised to make up for neighbours that share their error."""
    freedom: float
    """Independent readings beyond those that the fit used up."""
    rank: int
    """How many things about the board the measurement can show."""
    is_assumed: bool
    """There were too few readings to estimate it."""
    is_misfit: bool
    """The residuals are not noise: the model is wrong, whatever its values."""

    @classmethod
    def of(cls, residuals: FloatArray, *, rank: int, accuracy: float, largest: float) -> Self:
        count, square = len(residuals), float(np.mean(residuals**2))
        floor = count * MODEL_ERROR**2
        if count - rank < _MIN_FREE_READINGS:
            is_misfit = square > (2 * _ASSUMED_RMS) ** 2
            return cls(_ASSUMED_RMS, _ASSUMED_RMS**2 + floor, _AMPLE_FREEDOM, rank, True, is_misfit)
        # White noise has all its power in the steps between neighbours (von Neumann's ratio).
        pattern = square - float(np.mean(np.diff(residuals) ** 2)) / 2
        is_patterned = pattern * math.sqrt(count) > _PATTERN_SIGMAS * square
        is_misfit = is_patterned and pattern > max(accuracy, _MIN_PATTERN) ** 2
        unbiased = count / (count - rank)
        shared = _long_run_variance(residuals)
        freedom = max((count - rank) * square / shared if shared else count, _MIN_FREE_READINGS)
        return cls(
            math.sqrt(square * unbiased),
            shared * unbiased + floor,
            freedom,
            rank,
            False,
            is_misfit or square > largest**2,
        )

    @property
    def chance_cost(self) -> float:
        """How much worse than the best fit the true board may fit, 99 times in 100."""
        return float(self.variance * self.rank * fdtri(self.rank, self.freedom, _CONFIDENCE))

    @property
    def sigmas_95(self) -> float:
        return float(stdtrit(self.freedom, 0.975))


def _long_run_variance(residuals: FloatArray) -> float:
    """The mean of k independent errors has 1/k of their variance. This allows for more."""
    variances, size = [float(np.mean(residuals**2))], 2
    while (blocks := len(residuals) // size) >= _MIN_BLOCKS:
        means = residuals[: blocks * size].reshape(blocks, size).mean(axis=1)
        variances.append(size * float(np.mean(means**2)))
        size *= 2
    return max(variances)
