"""Peripherals that hand over register values, as a device file describes them."""

import math
from abc import abstractmethod
from typing import ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.fields import Bits, Bytes, Count, Current, Delay, Ppm, Rate
from apnealab.sim.errors import InputError
from apnealab.sim.parameters import Celsius, Hertz, Number, Parameters, Percent, Seconds

AXES = ("x", "y", "z")

_I2C_BITS_PER_BYTE = 9  # with the acknowledge
_I2C_HEADER_BYTES = 3  # address, register, address again


def bus_time_s(bus: str, bus_hz: float, data_bytes: float) -> float:
    """Time to move these bytes to or from a register. SPI needs one byte to name it."""
    if bus == "spi":
        return 8 * (1 + data_bytes) / bus_hz
    return _I2C_BITS_PER_BYTE * (_I2C_HEADER_BYTES + data_bytes) / bus_hz


class DigitalSpec(Parameters):
    """A part that a task reads now and then."""

    priority: Count = 1
    """Priority of the tasks that read it and run its detectors."""
    current_a: Current

    @property
    @abstractmethod
    def reads_hz(self) -> float: ...

    @abstractmethod
    def streams(self) -> dict[str, Stream]: ...


class SensingSpec(DigitalSpec):
    sensor_kind: ClassVar[str]

    channel: str
    """The channel, with no board, whose sensor it measures."""


class AccelerometerSpec(SensingSpec):
    """Three axes, sampled on the chip's own clock. The defaults are an MPU-6050's."""

    sensor_kind = "accelerometer"

    rate_hz: Hertz = Field(default=50.0, ge=1, le=1000)
    """Samples in a second."""
    range_g: Number = Field(default=2.0, gt=0, le=400)
    """Full scale on either side of zero."""
    bits: Bits = 16
    """Resolution."""
    low_pass_hz: Hertz = Field(default=5.0, ge=0.1, le=1000)
    """Cutoff of the chip's filter."""
    noise_g_per_root_hz: Number = Field(default=400e-6, ge=0, le=1)
    """Noise density."""
    offset_g: Number = Field(default=0.05, ge=0, le=10)
    """Tolerance of the zero on x and y; on z it is 1.6 times this. The seed draws the part."""
    gain_error: Number = Field(default=0.03, ge=0, le=0.5)
    """Tolerance of the gain."""
    fifo_bytes: Bytes = 1024
    """The chip's FIFO, which overwrites its oldest sample; 0 to read the registers alone."""
    read_rate_hz: Rate = 10.0
    """Times in a second that the FIFO is emptied. Without one, every sample has its own read."""
    bus: Literal["i2c", "spi"] = "i2c"
    """i2c or spi."""
    bus_hz: Hertz = Field(default=400e3, ge=1e3, le=1e8)
    """Clock of the bus."""
    current_a: Current = 0.5e-3
    """Supply current."""

    @property
    def sample_bytes(self) -> int:
        return len(AXES) * math.ceil(self.bits / 8)

    @property
    def depth(self) -> int:
        """Samples that the chip can hold."""
        return max(self.fifo_bytes // self.sample_bytes, 1)

    @property
    def reads_hz(self) -> float:
        return self.read_rate_hz if self.depth > 1 else self.rate_hz

    def streams(self) -> dict[str, Stream]:
        half = 1 << (self.bits - 1)
        stream = Stream(self.rate_hz, self.range_g / half, half - 1, "g")
        return {f"accel_{axis}": stream for axis in AXES}


class SlowSpec(DigitalSpec):
    period_s: Seconds = Field(default=2.0, ge=0.1, le=1000)
    """Time between reads."""

    @property
    def reads_hz(self) -> float:
        return 1 / self.period_s


class Dht11Spec(SensingSpec, SlowSpec):
    """Whole degrees and per cent, over one wire that the processor has to time itself."""

    sensor_kind = "room"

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

    @model_validator(mode="after")
    def _is_masked_within_the_read(self) -> Self:
        if self.masked_s > self.read_s:
            raise InputError("masked_s is a part of read_s, and cannot be longer.")
        return self


class Mq135Spec(SensingSpec, SlowSpec):
    """A heated gas sensor in a divider, which the firmware reads with the ADC and turns to ppm."""

    sensor_kind = "room"

    resistance_error: Number = Field(default=0.1, ge=0, le=0.9)
    """Tolerance of its calibration, as a share of its resistance. The seed draws the part."""
    current_a: Current = 0.16
    """Supply current of the heater."""

    def streams(self) -> dict[str, Stream]:
        return {"co2": Stream(self.reads_hz, 1.0, 65_535, "ppm")}


class Ds1307Spec(SlowSpec):
    """A real-time clock on I2C that counts whole seconds from the start of the night."""

    drift_ppm: Ppm = 20.0
    """How fast its crystal runs."""
    bus_hz: Hertz = Field(default=100e3, ge=1e3, le=100e3)
    """Clock of the bus."""
    current_a: Current = 0.2e-3
    """Supply current."""

    def streams(self) -> dict[str, Stream]:
        return {"clock": Stream(self.reads_hz, 1.0, 2**24 - 1, "s")}


class TouchSpec(Parameters):
    """A touch raises an interrupt. The first starts the detectors, the next stops them."""

    presses_s: tuple[Delay, ...] = Field(default=(0.0,), max_length=1000)
    """When it is touched."""

    @field_validator("presses_s")
    @classmethod
    def _in_order(cls, presses_s: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(presses_s))
