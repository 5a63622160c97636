"""Saturation from the ratio of ratios by the Beer-Lambert law, with no scattering."""

from typing import TypeVar

from apnealab.sim.signals import FloatArray

# Extinction coefficients in L/(mmol cm), as the published finger oximeter gives them.
_RED_HB, _RED_HBO2, _INFRARED_HB, _INFRARED_HBO2 = 0.81, 0.08, 0.18, 0.29

Value = TypeVar("Value", float, FloatArray)


def beer_lambert_spo2(ratio: Value) -> Value:
    """Return SpO2 in per cent for a ratio of ratios."""
    numerator = _RED_HB - _INFRARED_HB * ratio
    return 100 * numerator / (_RED_HB - _RED_HBO2 + (_INFRARED_HBO2 - _INFRARED_HB) * ratio)
