"""Recovers each colour's light from the samples of the red, infrared and dark phases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from apnealab.sim.signals import FloatArray

FAULTS = ("clipped", "dim", "ambient", "ac_coupled")
"""The reasons for which a single sample is unusable."""

_MIN_LIGHT, _RAIL_MARGIN = 0.1, 0.03  # of the ADC's range


class Light(NamedTuple):
    """A block of red and infrared light, which is NaN where a sample is unusable."""

    times_s: FloatArray
    red: FloatArray
    infrared: FloatArray
    dark: FloatArray
    """The board's output with the LEDs off, signed so that more light raises it."""
    faults: dict[str, NDArray[np.bool_]]
    """For each of `FAULTS`, the samples that have it. A sample has at most one."""


def subtract_dark(
    times_s: FloatArray,
    red: FloatArray,
    infrared: FloatArray,
    dark: FloatArray,
    *,
    highest_code: int | None,
) -> Light:
    """Return each colour's distance from the dark level, on whichever side of it they lie.

    The dark level itself says nothing: firmware cannot tell a board's bias from steady ambient
    light, and the subtraction removes both.
    """
    polarity = np.sign(infrared - dark)
    red_light, infrared_light = polarity * (red - dark), polarity * (infrared - dark)
    # A phase that has not been read yet is NaN, and so counts as dim.
    weaker = np.minimum(np.abs(red_light), infrared_light)
    is_dim = ~(weaker > _MIN_LIGHT * (highest_code or 0))
    is_clipped = is_flooded = np.zeros(len(times_s), dtype=np.bool_)
    if highest_code:
        top, bottom = (1 - _RAIL_MARGIN) * highest_code, _RAIL_MARGIN * highest_code
        is_flooded = is_dim & (np.minimum(infrared, dark) >= top)
        is_high = (np.maximum(red, infrared) >= top) & (polarity > 0)
        is_low = (np.minimum(red, infrared) <= bottom) & (polarity < 0) & ~is_dim
        is_clipped = (is_high | is_low) & ~is_flooded
    faults = {
        "clipped": is_clipped,
        "dim": is_dim & ~is_clipped & ~is_flooded,
        "ambient": is_flooded,
        # Light cannot be negative, but a high-pass can put the colours on both sides of the dark.
        "ac_coupled": (red_light < 0) & ~is_dim & ~is_clipped,
    }
    is_unusable = is_dim | is_clipped | faults["ac_coupled"]
    red_light[is_unusable] = infrared_light[is_unusable] = np.nan
    return Light(times_s, red_light, infrared_light, polarity * dark, faults)
