"""The MQ-135 gas sensor, read as CO2."""

import numpy as np
from pydantic import Field

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.fields import Current
from apnealab.firmware_model.peripherals.adc import AdcSpec
from apnealab.firmware_model.peripherals.base import PeripheralModel, PolledChip, SensorChip
from apnealab.firmware_model.peripherals.bus import Transfer
from apnealab.sim.parameters import Number
from apnealab.sim.signals import FloatArray, Samples

# Assumed: Rs / R0 = (ppm / a)^(1 / b), with a load resistor equal to R0.
_GAS_A_PPM, _GAS_B = 116.6, -2.77


class _Model(PeripheralModel["Mq135Spec"]):
    """The divider gives u = 1 / (1 + Rs / R0); the firmware inverts the curve from u's code.

    Left out: warming up, other gases, and the effect of temperature and humidity.
    """

    def start(self) -> None:
        self._resistance = 1 + self.chip.resistance_error * self.random("part").uniform(-1, 1)

    def read(self, times_s: FloatArray) -> dict[str, Samples]:
        true_ppm, levels = self.measure(times_s)[0].clip(min=1), self.adc.levels
        ratio = self._resistance * (true_ppm / _GAS_A_PPM) ** (1 / _GAS_B)
        share = (np.floor(levels / (1 + ratio)) + 0.5) / levels
        read_ppm = _GAS_A_PPM * (1 / share - 1) ** _GAS_B
        return {"co2": Samples(times_s, np.rint(read_ppm).clip(max=65_535))}


class Mq135Spec(SensorChip, PolledChip, kind="mq135"):
    """A heated gas sensor in a divider, which the firmware reads with the ADC and turns to ppm."""

    sensor_outputs = ("co2",)
    Model = _Model

    resistance_error: Number = Field(default=0.1, ge=0, le=0.9)
    """Tolerance of its calibration, as a share of its resistance. The seed draws the part."""
    current_a: Current = 0.16
    """Supply current of the heater."""

    def streams(self) -> dict[str, Stream]:
        return {"co2": Stream(self.reads_hz, 1.0, 65_535, "ppm")}

    def transfers(self, adc: AdcSpec) -> list[Transfer]:
        return [Transfer(adc.conversion_s)]
