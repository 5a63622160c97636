"""Red and infrared light through a finger into a photodiode, by the Beer-Lambert law.

    current = dark + Σ LED current · transfer · finger · exp(-A)
    A = ε(S) · (d0 + Δd · pulse) - ε(97 %) · d0
    ε(S) = S · ε_HbO2 + (1 - S) · ε_Hb

d0 is the arterial blood always in the path and Δd what a beat adds, both as concentration times
length. Left out: scattering, venous blood, skin pigment, ambient light, motion and shot noise.
"""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from apnealab.scenarios.scenario import Scenario
from apnealab.sensors.body.patient import Body
from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import on_grid, resample
from apnealab.sensors.leds import Led
from apnealab.sensors.pulse import pulse_wave
from apnealab.sensors.stage import SensorStage
from apnealab.sim.errors import InputError
from apnealab.sim.parameters import Amperes, Number, Parameters
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span


class _Extinction(NamedTuple):
    """In L/(mmol cm), per haem."""

    reduced: float
    oxygenated: float

    def at(self, saturation: FloatArray | float) -> FloatArray | float:
        return self.reduced + saturation * (self.oxygenated - self.reduced)


# 631 and 940 nm are as the finger oximeter's design gives them; the rest are Prahl's, divided by 4.
_EXTINCTION = {
    631: _Extinction(0.81, 0.08),
    660: _Extinction(0.807, 0.080),
    910: _Extinction(0.194, 0.304),
    940: _Extinction(0.18, 0.29),
}
_TYPICAL_SATURATION = 0.97
_BLOOD_PER_ABSORBANCE = 1 / float(_EXTINCTION[940].at(_TYPICAL_SATURATION))
_RESTING_BLOOD = 0.1 * _BLOOD_PER_ABSORBANCE  # assumed: ten typical pulses' worth
_OPTICS_RATE_HZ = 100.0  # ample for the pulse; only the LEDs need the circuit's rate


def _without_unit(value: object) -> float:
    return parse_quantity(value.lower().removesuffix("nm") if isinstance(value, str) else value)


def _tabulated(wavelength_nm: int) -> int:
    if wavelength_nm not in _EXTINCTION:
        known = ", ".join(map(str, _EXTINCTION))
        raise InputError(f"No extinction is tabulated at {wavelength_nm} nm. Choose from: {known}.")
    return wavelength_nm


Wavelength = Annotated[int, BeforeValidator(_without_unit), AfterValidator(_tabulated)]


class FingerClip(Parameters):
    """A transmission probe with two LEDs and one photodiode. The board gets its current."""

    kind: Literal["ppg"] = "ppg"
    red_nm: Wavelength = 660
    """Wavelength of the red LED: 631 or 660."""
    infrared_nm: Wavelength = 940
    """Wavelength of the infrared LED: 910 or 940."""
    red_transfer: Number = Field(default=2e-4, ge=0, le=1)
    """Photocurrent per unit of red LED current, through a typical finger."""
    infrared_transfer: Number = Field(default=2e-4, ge=0, le=1)
    """Photocurrent per unit of infrared LED current, through a typical finger."""
    dark_current_a: Amperes = Field(default=2e-9, ge=0, le=1e-3)
    """The photodiode's current with no light."""

    def start(
        self, *, name: str, rate_hz: float, seed: int, scenario: Scenario, person: Person
    ) -> SensorStage:
        return _FingerClipStage(self, rate_hz, person)


class _FingerClipStage:
    labels: Mapping[str, str] = {"pulse": "Arterial pulse in the finger", "in": "Photocurrent"}

    def __init__(self, clip: FingerClip, rate_hz: float, person: Person) -> None:
        self._rate_hz = rate_hz
        self._dark_a = clip.dark_current_a
        self._finger = person.finger_transmission
        self._pulse_blood = person.perfusion_index_percent / 100 * _BLOOD_PER_ABSORBANCE
        self._colours = {
            "red": (_EXTINCTION[clip.red_nm], clip.red_transfer),
            "infrared": (_EXTINCTION[clip.infrared_nm], clip.infrared_transfer),
        }
        self._leds = {colour: Led(rate_hz) for colour in self._colours}

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        span, margin_s = body.span, 2 / _OPTICS_RATE_HZ
        wide = Span(max(span.start_s - margin_s, 0.0), span.end_s + margin_s)
        pulse = pulse_wave(body.beats, wide.times_s(_OPTICS_RATE_HZ))
        blood = _RESTING_BLOOD + self._pulse_blood * pulse
        saturation = resample(body.sao2, wide, _OPTICS_RATE_HZ).values / 100
        current = np.full(len(span.indices(self._rate_hz)), self._dark_a)
        for colour, (extinction, transfer) in self._colours.items():
            if colour not in leds:
                continue
            typical = extinction.at(_TYPICAL_SATURATION) * _RESTING_BLOOD
            passed = transfer * self._finger * np.exp(typical - extinction.at(saturation) * blood)
            self._leds[colour].shine(
                leds[colour], on_grid(passed, wide, _OPTICS_RATE_HZ, ""), span, current
            )
        return {
            "pulse": resample(on_grid(pulse, wide, _OPTICS_RATE_HZ, ""), span, self._rate_hz),
            "in": on_grid(current, span, self._rate_hz, "A"),
        }
