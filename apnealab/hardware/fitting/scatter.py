"""Estimates the measurement's own noise from the residuals of the best fit."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtri, stdtrit

from apnealab.sim.signals import FloatArray

MODEL_ERROR = 2e-4
"""The relative error of the model itself, which no number of quiet readings reduces."""

_ASSUMED_RMS = 0.02  # where there are too few readings to show it
_CONFIDENCE = 0.99
_MIN_FREE_READINGS = 3
_ASSUMED_DOF = 1e6  # an assumed scatter is taken as exact
_MIN_BLOCKS = 16
_PATTERN_SIGMAS = 2.5  # how far beyond chance a smooth pattern must stand out
_MIN_PATTERN = 0.005  # RMS; a smaller one is forgiven, however accurate the instrument


@dataclass(frozen=True)
class Scatter:
    """The noise of a measurement, as a fraction of the signal."""

    rms: float
    variance: float
    """The variance of one reading, inflated to allow for autocorrelation."""
    dof: float
    """The effective degrees of freedom of the residuals."""
    rank: int
    """The rank of the Jacobian: how many parameters the measurement can determine."""
    is_assumed: bool
    """Whether there were too few readings to estimate the noise."""
    is_misfit: bool
    """Whether the residuals are not noise, so that the model is wrong whatever its values."""

    @classmethod
    def of(cls, residuals: FloatArray, *, rank: int, accuracy: float, max_rms: float) -> Self:
        """Estimate the noise. An RMS over `max_rms` or a pattern over `accuracy` is a misfit."""
        count, square = len(residuals), float(np.mean(residuals**2))
        floor = count * MODEL_ERROR**2
        if count - rank < _MIN_FREE_READINGS:
            is_misfit = square > (2 * _ASSUMED_RMS) ** 2
            return cls(_ASSUMED_RMS, _ASSUMED_RMS**2 + floor, _ASSUMED_DOF, rank, True, is_misfit)
        # White noise has all its power in the steps between neighbours (von Neumann's ratio).
        pattern = square - float(np.mean(np.diff(residuals) ** 2)) / 2
        is_patterned = pattern * math.sqrt(count) > _PATTERN_SIGMAS * square
        is_misfit = is_patterned and pattern > max(accuracy, _MIN_PATTERN) ** 2
        unbiased = count / (count - rank)
        shared = _long_run_variance(residuals)
        dof = max((count - rank) * square / shared if shared else count, _MIN_FREE_READINGS)
        return cls(
            math.sqrt(square * unbiased),
            shared * unbiased + floor,
            dof,
            rank,
            False,
            is_misfit or square > max_rms**2,
        )

    @property
    def critical_cost(self) -> float:
        """How much more than the best fit the true board may cost, by an F test at 99 %."""
        return float(self.variance * self.rank * fdtri(self.rank, self.dof, _CONFIDENCE))

    @property
    def sigmas_95(self) -> float:
        """The half-width of a 95 % confidence interval in standard errors, by Student's t."""
        return float(stdtrit(self.dof, 0.975))


def _long_run_variance(residuals: FloatArray) -> float:
    """Return the long-run variance by batch means, which allows for autocorrelation.

    The mean of k independent errors has 1/k of their variance; that of correlated ones has more.
    """
    variances, size = [float(np.mean(residuals**2))], 2
    while (blocks := len(residuals) // size) >= _MIN_BLOCKS:
        means = residuals[: blocks * size].reshape(blocks, size).mean(axis=1)
        variances.append(size * float(np.mean(means**2)))
        size *= 2
    return max(variances)
