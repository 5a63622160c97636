"""The preferred values of IEC 60063."""

import numpy as np

from apnealab.sim.errors import match_name
from apnealab.sim.signals import FloatArray

EXACT = "exact"
CAPACITOR_SERIES = "E12"

_E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
_E24 = sorted((*_E12, 11, 13, 16, 20, 24, 30, 36, 43, 51, 62, 75, 91))
_HUNDREDTHS = {
    "E12": [10 * digits for digits in _E12],
    "E24": [10 * digits for digits in _E24],
    "E96": [round(100 * 10 ** (step / 96)) for step in range(96)],
}
_VALUES = {
    name: np.array([float(f"{digits}e{power}") for power in range(-20, 16) for digits in decade])
    for name, decade in _HUNDREDTHS.items()
}
SERIES = (*_VALUES, EXACT)


def standard_values(series: str) -> tuple[float, ...]:
    """Return one decade of an E series of preferred values.

    Args:
        series: "E12", "E24" or "E96".

    Returns:
        Its values from 1 up to, but without, 10.

    Raises:
        InputError: The series is unknown.
    """
    return tuple(digits / 100 for digits in _HUNDREDTHS[match_name("series", str(series), _VALUES)])


def around(value: float, series: str, reach: int = 1) -> FloatArray:
    """Return the `reach` values of the series on each side of `value`, or itself for "exact"."""
    if series == EXACT:
        return np.array([value])
    values = _VALUES[series]
    above = int(np.clip(np.searchsorted(values, value), reach, len(values) - reach))
    return values[above - reach : above + reach]


def nearest(value: float, series: str) -> float:
    """Return the value of the series that is nearest by ratio."""
    pair = around(value, series)
    return float(pair[np.abs(np.log(pair / value)).argmin()])
