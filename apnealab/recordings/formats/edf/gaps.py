"""How our EDF files mark gaps. The format has no missing value, so a gap repeats the last one.

A signal's gaps are annotations with the text `gap_text`. If there are too many for that, they are a
mask instead: a further signal at the same rate, which has that text as its transducer.
"""

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

MAX_ANNOTATED_GAPS = 100
MAX_ANNOTATED_RATE_HZ = 100_000
"""Annotations are timed to the microsecond, which must tell the samples apart."""

MASK_PREFILTERING = "1 where there is no data"


def gap_text(label: str) -> str:
    """Return the text that marks the gaps of the signal with this label."""
    return f"no data in {label}"


def hold_through_gaps(values: FloatArray, is_gap: NDArray[np.bool], before: float) -> FloatArray:
    """Replace each gap with the last value before it, or with `before` if there is none."""
    latest = np.maximum.accumulate(np.where(is_gap, 0, np.arange(1, len(values) + 1)))
    return np.concatenate(([before], values))[latest]
