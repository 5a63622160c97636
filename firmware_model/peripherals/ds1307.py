"""The DS1307 real-time clock."""

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.fields import Current, Ppm
from apnealab.firmware_model.peripherals.adc import AdcSpec
from apnealab.firmware_model.peripherals.base import PeripheralModel, PolledChip
from apnealab.firmware_model.peripherals.bus import Transfer
from apnealab.sim.parameters import Hertz
from apnealab.sim.signals import FloatArray, Samples

_CLOCK_BYTES = 7  # its registers, from the seconds to the year


class _Model(PeripheralModel["Ds1307Spec"]):
    """Counts whole seconds since the night began, by a crystal that runs fast or slow."""

    def read(self, times_s: FloatArray) -> dict[str, Samples]:
        pace = 1 + self.chip.drift_ppm * 1e-6
        return {"clock": Samples(times_s, np.floor(times_s * pace))}


class Ds1307Spec(PolledChip, kind="ds1307"):
    """A real-time clock on I2C that counts whole seconds from the start of the night."""

    Model = _Model

    drift_ppm: Ppm = 20.0
    """How fast its crystal runs."""
    bus_hz: Hertz = Field(default=100e3, ge=1e3, le=100e3)
    """Clock of the bus."""
    current_a: Current = 0.2e-3
    """Supply current."""

    def streams(self) -> dict[str, Stream]:
        return {"clock": Stream(self.reads_hz, 1.0, 2**24 - 1, "s")}

    def transfers(self, adc: AdcSpec) -> list[Transfer]:
        return [Transfer.on_bus("i2c", self.bus_hz, _CLOCK_BYTES)]
