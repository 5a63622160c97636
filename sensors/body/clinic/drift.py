"""Slow random changes over a night."""

import math

import numpy as np
from scipy.signal import lfilter

from apnealab.sim.signals import FloatArray


def drift(random: np.random.Generator, count: int, memory_steps: float) -> FloatArray:
    """Draw Gauss-Markov noise of unit variance, with this correlation time in steps."""
    kept = math.exp(-1 / memory_steps)
    start = [kept * random.standard_normal()]
    values, _ = lfilter(
        [math.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(count), zi=start
    )
    return np.asarray(values, dtype=np.float64)
