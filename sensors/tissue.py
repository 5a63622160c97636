"""Models how strongly blood in the skin absorbs light of one wavelength.

    absorbance per unit of blood = ε(S) · path
    ε(S) = S · ε_HbO2 + (1 - S) · ε_Hb
    path ∝ √(scattering / (ε(S) + background + melanin))

Scattered light wanders, and the less it is absorbed the further it gets (diffusion theory).
Red light therefore crosses more blood than infrared does, which the Beer-Lambert law alone
misses. Left out: the width of an LED's spectrum, and haemoglobins that carry no oxygen.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from apnealab.sim.errors import InputError
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import FloatArray

TYPICAL_SATURATION = 0.97


class _Absorption(NamedTuple):
    """Extinction coefficients in L/(mmol cm), per haem.

    `background` is that of bloodless tissue, expressed as if it were blood.
    """

    reduced: float
    oxygenated: float
    background: float


# 631 and 940 nm are as the finger oximeter's design gives them; the rest are Prahl's, divided by 4.
# The backgrounds are chosen so that 660 and 940 nm follow the usual line, SpO2 = 110 - 25 R.
_ABSORPTION = {
    631: _Absorption(0.81, 0.08, 0.96),
    660: _Absorption(0.807, 0.080, 0.92),
    910: _Absorption(0.194, 0.304, 1.2),
    940: _Absorption(0.18, 0.29, 1.31),
}
# Assumed: what the whole range of pigment adds at 660 nm, and its fall with wavelength.
_MELANIN_BACKGROUND, _MELANIN_ABSORBANCE, _MELANIN_EXPONENT = 0.3, 0.5, -3.5
_TYPICAL_PIGMENT = 0.4


class Tissue:
    """The optics of the skin at one LED's wavelength.

    A unit of blood has an absorbance of 1 at 940 nm in a typical finger.
    """

    def __init__(self, wavelength_nm: int, *, pigment: float, scattering_exponent: float) -> None:
        melanin = (pigment - _TYPICAL_PIGMENT) * (wavelength_nm / 660) ** _MELANIN_EXPONENT
        self.transmission = math.exp(-_MELANIN_ABSORBANCE * melanin)
        """Light that the pigment lets through, relative to typical skin."""
        self._blood = _ABSORPTION[wavelength_nm]
        self._background = self._blood.background + _MELANIN_BACKGROUND * melanin
        reduced, oxygenated, background = _ABSORPTION[940]
        typical = reduced + TYPICAL_SATURATION * (oxygenated - reduced)
        scattering = (940 / wavelength_nm) ** scattering_exponent
        self._scale = math.sqrt(scattering * (typical + background)) / typical

    def absorbance(self, saturation: FloatArray) -> FloatArray:
        """Return the absorbance of a unit of blood at each saturation, given from 0 to 1."""
        reduced, oxygenated, _ = self._blood
        extinction = reduced + saturation * (oxygenated - reduced)
        absorbance: FloatArray = self._scale * extinction / np.sqrt(extinction + self._background)
        return absorbance


def _parse_nanometres(value: object) -> float:
    return parse_quantity(value.lower().removesuffix("nm") if isinstance(value, str) else value)


def _check_tabulated(wavelength_nm: int) -> int:
    if wavelength_nm not in _ABSORPTION:
        known = ", ".join(map(str, _ABSORPTION))
        raise InputError(f"No extinction is tabulated at {wavelength_nm} nm. Choose from: {known}.")
    return wavelength_nm


Wavelength = Annotated[int, BeforeValidator(_parse_nanometres), AfterValidator(_check_tabulated)]
