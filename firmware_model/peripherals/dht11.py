"""The DHT11 sensor of room temperature and humidity."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.fields import Current
from apnealab.firmware_model.peripherals.adc import AdcSpec
from apnealab.firmware_model.peripherals.base import PeripheralModel, PolledChip, SensorChip
from apnealab.firmware_model.peripherals.bus import Transfer
from apnealab.sim.errors import InputError
from apnealab.sim.parameters import Celsius, Percent, Seconds
from apnealab.sim.signals import FloatArray, Samples


class _Model(PeripheralModel["Dht11Spec"]):
    """Reads the true value plus the part's own error, in whole numbers. Left out: its lag."""

    def start(self) -> None:
        tolerances = self.chip.temperature_error_c, self.chip.humidity_error_percent
        self._errors = self.random("part").uniform(-1, 1, 2) * tolerances

    def read(self, times_s: FloatArray) -> dict[str, Samples]:
        measured = zip(self.chip.streams(), self.measure(times_s), self._errors, strict=True)
        return {
            name: Samples(times_s, np.rint(values + error).clip(0, 100))
            for name, values, error in measured
        }


class Dht11Spec(SensorChip, PolledChip, kind="dht11"):
    """Whole degrees and per cent, over one wire that the processor has to time itself."""

    sensor_outputs = ("temperature", "humidity")
    Model = _Model

    period_s: Seconds = Field(default=2.0, ge=2, le=1000)
    """Time between reads."""
    read_s: Seconds = Field(default=25e-3, gt=0, le=1)
    """Time for which a read blocks."""
    masked_s: Seconds = Field(default=4e-3, ge=0, le=1)
    """The last part of that, in which interrupts are off."""
    temperature_error_c: Celsius = Field(default=2.0, ge=0, le=50)
    """Tolerance. The seed draws the part."""
    humidity_error_percent: Percent = Field(default=5.0, ge=0, le=50)
    """Tolerance."""
    current_a: Current = 0.3e-3
    """Supply current."""

    def streams(self) -> dict[str, Stream]:
        return {
            "temperature": Stream(self.reads_hz, 1.0, 255, "°C"),
            "humidity": Stream(self.reads_hz, 1.0, 255, "%"),
        }

    def transfers(self, adc: AdcSpec) -> list[Transfer]:
        masked = Transfer(self.masked_s, masks_interrupts=self.masked_s > 0)
        return [Transfer(self.read_s - self.masked_s), masked]

    @model_validator(mode="after")
    def _is_masked_within_the_read(self) -> Self:
        if self.masked_s > self.read_s:
            raise InputError("masked_s is a part of read_s, and cannot be longer.")
        return self
