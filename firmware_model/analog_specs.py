"""The ADC, its streams and the LEDs, as a device file describes them."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from apnealab.firmware_model.fields import ON_OR_OFF, Bits, Count, Cycles, ExtraCycles, Rate, Share
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.parameters import Amperes, Number, Parameters, Seconds, Volts

COLOURS = ("red", "infrared")
PHASES = (*COLOURS, "dark")

Phase = Annotated[str, AfterValidator(lambda name: match_name("LED phase", name, PHASES))]


class AdcSpec(Parameters):
    """One successive-approximation converter, shared by all streams through a multiplexer."""

    bits: Bits = 10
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


class LedControlSpec(Parameters):
    """Keeps each colour's codes within a band, given as shares of the ADC's range."""

    low: Share = 0.3
    """A mean level below this is corrected."""
    target: Share = 0.6
    """The level that a correction aims for."""
    high: Share = 0.85
    """A mean level above this is corrected."""
    least_a: Amperes = Field(default=0.5e-3, gt=0, le=1)
    """Lowest current that the driver gives."""
    most_a: Amperes = Field(default=50e-3, gt=0, le=1)
    """Highest current that the driver gives."""
    adjust_s: Count = Field(default=2, ge=1, le=60)
    """Whole seconds from a correction to the next check."""
    hold_s: Count = Field(default=120, ge=1, le=86_400)
    """Whole seconds to the next check when nothing was corrected."""

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if not (self.low < self.target < self.high and self.least_a <= self.most_a):
            raise InputError("It needs low < target < high, and least_a up to most_a.")
        return self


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
    interrupt: bool | None = None
    """Whether a timer interrupt switches them. By default it does, except in a superloop."""
    control: Annotated[LedControlSpec | None, ON_OR_OFF] = None
    """Automatic control of the currents, if the device has it."""


class StreamSpec(Parameters):
    """A series of ADC codes, and the buffer in which they wait for the detectors."""

    channel: str
    """The analog channel that is read."""
    rate_hz: Rate | None = None
    """Samples in a second. A stream tied to a phase follows led.rate_hz instead."""
    phase: Phase | None = None
    """The LED phase in which it is read, once in each round."""
    bits: Bits | None = None
    """How many of the ADC's top bits are kept; all if not given."""
    interrupt: bool | None = None
    """Whether a timer interrupt samples it. By default it does, except in a superloop."""
    interrupt_priority: Count = 0
    """Priority of that interrupt; the LEDs' is 0."""
    buffer_samples: Count = Field(default=32, ge=1, le=65_536)
    """Samples that can wait; one that finds the buffer full is dropped."""
    cycles: Cycles = 40
    """Cycles to take a sample from the buffer, besides what the detectors cost."""
    jitter_cycles: ExtraCycles = 0
    """That takes longer by up to this, drawn evenly."""
    priority: Count = 2
    """Priority of the task that empties the buffer; the highest goes first."""

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.rate_hz is None and self.phase is None:
            raise InputError("Give it a rate_hz, or tie it to an LED phase.")
        return self
