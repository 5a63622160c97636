"""The room in which the patient is recorded."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from apnealab.sim.parameters import Celsius, Hertz, Parameters, Percent, in_unit

# Mean AHI of three patients as one condition was changed (Ramnani and Tripathi, 2017).
_REFERENCE_AHI = 65 / 3
_AHI_BY_CONDITION = {
    "temperature_c": ((18, 22, 25), (27, 23, _REFERENCE_AHI)),
    "humidity_percent": ((40, 70, 80), (22, _REFERENCE_AHI, 22)),
    "co2_ppm": ((440, 510, 560), (_REFERENCE_AHI, 23, 76 / 3)),
}


class Room(Parameters):
    """The air, the light and the mains around the patient."""

    temperature_c: Celsius = Field(default=22.0, ge=-10, le=45)
    """Air temperature at the start."""
    humidity_percent: Percent = Field(default=50.0, ge=0, le=100)
    """Relative humidity."""
    co2_ppm: Annotated[float, in_unit("ppm")] = Field(default=440.0, ge=0, le=10_000)
    """Carbon dioxide in the air."""
    light_lux: Annotated[float, in_unit("lux")] = Field(default=5.0, ge=0, le=200_000)
    """Ambient light: about 5 in a dark bedroom, 300 in a laboratory."""
    flicker_percent: Percent = Field(default=30.0, ge=0, le=100)
    """Depth of that light's ripple at twice the mains frequency."""
    mains_hz: Hertz = Field(default=50.0, ge=10, le=400)
    """Nominal mains frequency."""
    affects_apnea: bool = False
    """Whether temperature, humidity and CO2 scale the AHI, as they did in three patients."""

    @property
    def ahi_factor(self) -> float:
        """The factor by which the room scales the AHI, which is 1 at 25 °C, 70 % and 440 ppm.

        Outside the range of the published conditions, the nearest one applies.
        """
        if not self.affects_apnea:
            return 1.0
        return math.prod(
            float(np.interp(getattr(self, name), *table)) / _REFERENCE_AHI
            for name, table in _AHI_BY_CONDITION.items()
        )
