"""The function generator."""

import math

import numpy as np

from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import format_quantity, parse_quantity, positive
from apnealab.sim.signals import FloatArray, Signal, first_index

SHAPES = ("sine", "square", "triangle", "sawtooth", "dc")
MAX_SAMPLES = 20_000_000

_ROUNDING_CYCLES = 1e-9


class FunctionGenerator:
    """An ideal signal source. Every wave passes `offset` on its way up at time 0.

    Amplitudes are volts or amperes, whichever the input takes. Write the unit, as in "20nA", to
    have that checked.

    Args:
        shape: "sine", "square", "triangle", "sawtooth" or "dc".
        frequency_hz: The frequency of the wave.
        peak_to_peak: The amplitude. Every shape needs one but "dc", which takes none.
        offset: The level midway between the peaks.
        duty: The fraction of each period for which a square wave is high.

    Raises:
        InputError: The shape is unknown, or a value is missing or out of range.
    """

    def __init__(
        self,
        shape: str = "sine",
        *,
        frequency_hz: float | str = 1.0,
        peak_to_peak: float | str | None = None,
        offset: float | str = 0.0,
        duty: float = 0.5,
    ) -> None:
        self.shape = match_name("shape", shape, SHAPES)
        if (peak_to_peak is None) != (self.shape == "dc"):
            raise InputError(
                "A wave needs its size, as in peak_to_peak='100mV'. The shape 'dc' takes only "
                "an offset."
            )
        self.unit = _unit_suffix(peak_to_peak) or _unit_suffix(offset)
        self.frequency_hz = positive(frequency_hz, "Hz", "A frequency")
        self.peak_to_peak = parse_quantity(peak_to_peak or 0, self.unit)
        self.offset = parse_quantity(offset, self.unit)
        self.duty = parse_quantity(duty)
        if self.peak_to_peak < 0:
            raise InputError(f"A peak-to-peak size cannot be negative: {quote(peak_to_peak)}.")
        if not 0 < self.duty < 1:
            raise InputError(f"The duty is a share between 0 and 1, not {quote(duty)}.")

    def __repr__(self) -> str:
        return f"<FunctionGenerator: {self}>"

    def __str__(self) -> str:
        size, offset = (format_quantity(v, self.unit) for v in (self.peak_to_peak, self.offset))
        if self.shape == "dc":
            return f"{offset} DC"
        wave = f"{format_quantity(self.frequency_hz, 'Hz')} {self.shape} of {size} p-p"
        return f"{wave} about {offset}" if self.offset else wave

    @property
    def mean(self) -> float:
        """The DC level. It differs from `offset` for a square wave whose duty is not 0.5."""
        return self.offset + (self.shape == "square") * self.peak_to_peak * (self.duty - 0.5)

    def at(self, times_s: FloatArray) -> FloatArray:
        """Return the value of the wave at each of `times_s`."""
        cycles = np.asarray(times_s) * self.frequency_hz
        match self.shape:
            case "square":
                wave = np.where((cycles + _ROUNDING_CYCLES) % 1 < self.duty, 0.5, -0.5)
            case "triangle":
                wave = 2 * np.abs((cycles + 0.75) % 1 - 0.5) - 0.5
            case "sawtooth":
                wave = (cycles + 0.5 + _ROUNDING_CYCLES) % 1 - 0.5
            case _:
                wave = np.sin(math.tau * cycles) / 2
        return np.asarray(self.offset + self.peak_to_peak * wave)

    def signal(self, *, duration_s: float | str, rate_hz: float | str) -> Signal:
        """Sample the wave from time 0. There is no anti-aliasing filter, so a low rate aliases.

        Args:
            duration_s: The length of the record.
            rate_hz: The sample rate.

        Returns:
            The samples, in the generator's unit.

        Raises:
            InputError: A value is not positive, or there would be over 20 million samples.
        """
        rate = positive(rate_hz, "Hz", "A sample rate")
        count = sample_count(positive(duration_s, "s", "A duration"), rate)
        return Signal(self.at(np.arange(count) / rate), rate, self.unit)


def sample_count(duration_s: float, rate_hz: float) -> int:
    """Return the number of samples in a record, and refuse one that is too long to hold."""
    if duration_s * rate_hz > MAX_SAMPLES:
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is more than the {MAX_SAMPLES:,} samples an "
            "instrument holds. Shorten the time, or lower rate_hz."
        )
    return first_index(duration_s, rate_hz)


def _unit_suffix(given: object) -> str:
    """Return "V" or "A" if the value is text that ends in that unit, and otherwise ""."""
    last = given.strip()[-1:].upper() if isinstance(given, str) else ""
    return last if last in ("V", "A") else ""
