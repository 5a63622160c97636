"""The link, the card, the buzzer and the battery, as a device file describes them."""

import re
from typing import Self

from pydantic import Field, model_validator

from apnealab.firmware_model.fields import Count, Current, Cycles, Delay, Name, Share, Time
from apnealab.sim.errors import InputError, quote
from apnealab.sim.parameters import Amperes, Hertz, Number, Parameters, Seconds, SettingError, Volts


class FieldSpec(Parameters):
    """One reading in a text frame: a whole number of fixed width after a letter."""

    opens: str
    """The letter before the number."""
    closes: str = ""
    """The letter after it, if any."""
    digits: Count = Field(default=3, ge=1, le=9)
    """Width of the number."""

    @model_validator(mode="after")
    def _is_delimited_by_letters(self) -> Self:
        if not (re.fullmatch("[A-Za-z]", self.opens) and re.fullmatch("[A-Za-z]?", self.closes)):
            raise InputError("opens must be one letter from a to z, and closes one or none.")
        return self


class UartSpec(Parameters):
    """A serial link (8N1) that carries text frames to a phone."""

    baud: Number = Field(default=115_200, ge=1, le=1e7)
    """Bits in a second; a byte takes ten."""
    frame_rate_hz: Hertz = Field(default=1.0, ge=1e-3, le=50)
    """Frames in a second."""
    buffer_bytes: Count = Field(default=64, ge=1, le=65_536)
    """Transmit buffer; a frame that does not fit is lost whole."""
    cycles_per_byte: Cycles = 200
    """Cycles to format a byte and hand it to the UART."""
    priority: Count = 1
    """Priority of the task that sends frames."""
    latency_s: Delay = 0.0
    """Delay of the radio. An HC-05 takes tens of milliseconds; a wire takes none."""
    dropouts_per_hour: Number = Field(default=0.0, ge=0, le=3600)
    """How often the radio loses the link, at random."""
    dropout_s: Time = 5.0
    """Mean length of a dropout."""
    silence_alarm_s: Time | None = None
    """If given, the phone also rings when no frame has come for this long."""
    current_a: Current = 35e-3
    """Supply current of the radio."""
    fields: dict[Name, FieldSpec] = Field(
        default={
            "pulse_rate": FieldSpec(opens="h", closes="i"),
            "spo2": FieldSpec(opens="s", closes="q"),
            "event_count": FieldSpec(opens="p", closes="e", digits=4),
            "alarm": FieldSpec(opens="a", digits=1),
        },
        min_length=1,
        max_length=16,
    )
    """The detectors' readings that a frame carries, in order."""

    @property
    def frame_bytes(self) -> int:
        """Length of every frame, with the line feed that ends it."""
        return sum(len(f.opens + f.closes) + f.digits for f in self.fields.values()) + 1

    @model_validator(mode="after")
    def _fields_can_be_told_apart(self) -> Self:
        letters = "".join(field.opens + field.closes for field in self.fields.values())
        if len(set(letters)) < len(letters):
            raise SettingError("fields", f"No letter may serve twice, as in {quote(letters)}.")
        return self


class SdSpec(Parameters):
    """An SD card on SPI, to which every sample is logged through a buffer."""

    stall: Delay = 0.15
    """How long the card stays busy when a write stalls; 0 for never."""
    stall_every_s: Seconds = Field(default=60.0, ge=1, le=86_400)
    """Mean time between stalls."""
    write_rate_hz: Hertz = Field(default=4.0, ge=1e-3, le=100)
    """Writes in a second. Each empties the buffer."""
    write_s: Time = 1e-3
    """Time that an ordinary write takes, besides the bus."""
    bus_hz: Hertz = Field(default=4e6, ge=1e3, le=1e9)
    """SPI clock."""
    buffer_bytes: Count = Field(default=512, ge=1, le=10**8)
    """The log's buffer. What does not fit is missing from the card."""
    priority: Count = 0
    """Priority of the task that writes."""
    idle_a: Current = 1e-3
    """Supply current at rest."""
    write_a: Current = 50e-3
    """Supply current while writing or stalled."""


class BuzzerSpec(Parameters):
    """Sounds while the detectors' `alarm` reading is above 0."""

    rate_hz: Hertz = Field(default=4.0, ge=1e-2, le=50)
    """Times in a second that a task looks at the alarm."""
    priority: Count = 1
    """Priority of that task."""
    current_a: Current = 30e-3
    """Supply current while it sounds."""


class PowerSpec(Parameters):
    """A battery, and the converter between it and the supply rail."""

    capacity_mah: Number = Field(default=2400.0, gt=0, le=1e9)
    """Charge that the battery holds."""
    battery_v: Volts = Field(default=3.0, gt=0, le=1e3)
    """Its mean voltage."""
    supply_v: Volts = Field(default=5.0, gt=0, le=1e3)
    """The rail that every current is drawn from."""
    efficiency: Share = 0.85
    """Of the converter. For a linear regulator it is supply_v / battery_v."""
    loads_a: dict[Name, Current] = Field(default={}, max_length=32)
    """Steady currents that the firmware knows nothing of, such as the amplifiers'."""
    stated_a: Amperes | None = Field(default=None, gt=0, le=100)
    """A measured or published battery current. The estimate is then given beside it."""
