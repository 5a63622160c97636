"""The firmware's part of a device description: the tables that stand in its TOML file."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.parameters import (
    Amperes,
    Hertz,
    Number,
    Parameters,
    Seconds,
    SettingError,
    Volts,
    in_unit,
)

MOST_TICKS_HZ = 20_000
PHASES = ("red", "infrared", "dark")


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]{1,40}", name):
        raise InputError(f"{quote(name)} is no name. Use up to 40 letters, digits, '_' and '-'.")
    return name


Name = Annotated[str, AfterValidator(_checked_name)]
Phase = Annotated[str, AfterValidator(lambda name: match_name("LED phase", name, PHASES))]
Count = Annotated[int, in_unit("")]
Cycles = Annotated[Count, Field(ge=1, le=10**12)]
Rate = Annotated[Hertz, Field(ge=1e-3, le=10_000)]
Time = Annotated[Seconds, Field(ge=1e-4, le=86_400)]


class McuSpec(Parameters):
    """The processor. The defaults are those of an ATmega328P on an Arduino board."""

    clock_hz: Hertz = Field(default=16e6, ge=1e3, le=1e9)
    """Processor clock."""
    interrupt_cycles: Cycles = 80
    """Cycles from the start of an interrupt routine to its first useful act."""


class AdcSpec(Parameters):
    """One successive-approximation converter, shared by all streams through a multiplexer."""

    bits: Count = Field(default=10, ge=1, le=24)
    """Resolution."""
    reference_v: Volts = Field(default=5.0, ge=1e-3, le=1e3)
    """Full scale; the range starts at 0 V."""
    conversion_s: Seconds = Field(default=104e-6, gt=0, le=10)
    """Time for one conversion, during which the processor waits."""
    offset_lsb: Number = 2.0
    """Error at 0 V."""
    gain_error_lsb: Number = 2.0
    """Further error at full scale."""
    inl_lsb: Number = 0.5
    """Integral non-linearity: the height of a bow that peaks at mid-scale."""
    noise_lsb: Number = Field(default=0.3, ge=0)
    """RMS of white noise at the input."""

    @property
    def levels(self) -> int:
        return 1 << self.bits


class LedSpec(Parameters):
    """LEDs that take turns, in phases of equal length."""

    rate_hz: Rate
    """Whole rounds of the phases in a second."""
    phases: tuple[Phase, ...] = Field(default=("red", "infrared"), min_length=1, max_length=8)
    """What is lit in turn: red, infrared or dark."""
    red_a: Amperes = Field(default=10e-3, ge=0, le=1)
    """Current in the red LED while it is lit."""
    infrared_a: Amperes = Field(default=10e-3, ge=0, le=1)
    """Current in the infrared LED while it is lit."""
    read_at: Number = Field(default=0.9, ge=0, lt=1)
    """How far through its phase a stream that is tied to one is read."""


class StreamSpec(Parameters):
    """A series of ADC codes, and the buffer in which they wait for the detectors."""

    channel: str
    """The analog channel that is read."""
    rate_hz: Rate | None = None
    """Samples in a second. A stream tied to a phase follows led.rate_hz instead."""
    phase: Phase | None = None
    """The LED phase in which it is read, once in each round."""
    buffer_samples: Count = Field(default=32, ge=1, le=65_536)
    """Samples that can wait; one that finds the buffer full is dropped."""
    cycles: Cycles = 40
    """Cycles to take a sample from the buffer, besides what the detectors cost."""
    priority: Count = 2
    """Priority of the task that empties the buffer; the highest goes first."""

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.rate_hz is None and self.phase is None:
            raise InputError("Give it a rate_hz, or tie it to an LED phase.")
        return self


class TaskSpec(Parameters):
    """Periodic work that costs time, such as refreshing a display."""

    period_s: Time
    """Time between releases."""
    cycles: Cycles
    """Cycles that one run takes."""
    priority: Count = 0
    """Among waiting tasks the highest goes first."""
    offset_s: Seconds = Field(default=0.0, ge=0)
    """Time of the first release, less than a period."""
    deadline_s: Time | None = None
    """Longest time allowed from release to finish; one period if not given."""

    @model_validator(mode="after")
    def _starts_in_its_first_period(self) -> Self:
        if self.offset_s >= self.period_s:
            raise SettingError("offset_s", f"It must be less than period_s, {self.period_s:g} s.")
        return self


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


class FirmwareSpec(Parameters):
    """Everything that the microcontroller does, detectors aside."""

    mcu: McuSpec = McuSpec()
    adc: AdcSpec = AdcSpec()
    led: LedSpec | None = None
    """The LEDs, if the device has any."""
    streams: dict[Name, StreamSpec] = Field(default={}, max_length=16)
    """What the ADC samples."""
    tasks: dict[Name, TaskSpec] = Field(default={}, max_length=32)
    """Other periodic work."""
    uart: UartSpec | None = None
    """The link to a phone, if the device has one."""

    def stream_rate_hz(self, name: str) -> float:
        """The rate that the firmware aims for in this stream."""
        rate_hz = self.streams[name].rate_hz
        if rate_hz is not None:
            return rate_hz
        assert self.led is not None
        return self.led.rate_hz

    @model_validator(mode="after")
    def _streams_fit_the_leds(self) -> Self:
        for name, stream in self.streams.items():
            if stream.phase is None:
                continue
            if self.led is None or stream.phase not in self.led.phases:
                raise SettingError(f"streams.{name}.phase", f"led.phases has no {stream.phase!r}.")
            if stream.rate_hz not in (None, self.led.rate_hz):
                raise SettingError(
                    f"streams.{name}.rate_hz",
                    f"A stream tied to a phase is read once a round, at {self.led.rate_hz:g} Hz. "
                    "Change led.rate_hz, and leave this rate out.",
                )
        return self

    @model_validator(mode="after")
    def _timers_are_not_too_fast(self) -> Self:
        ticks_hz = sum(map(self.stream_rate_hz, self.streams))
        ticks_hz += sum(1 / task.period_s for task in self.tasks.values())
        ticks_hz += self.led.rate_hz * len(self.led.phases) if self.led else 0
        ticks_hz += self.uart.frame_rate_hz if self.uart else 0
        most_hz = min(MOST_TICKS_HZ, self.mcu.clock_hz)
        if ticks_hz > most_hz:
            raise InputError(
                f"The streams, LEDs and tasks ask for {ticks_hz:,.0f} timer ticks a second. "
                f"The limit is {MOST_TICKS_HZ:,}, and one for each clock cycle: lower a rate."
            )
        return self
