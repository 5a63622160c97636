"""Digital parts at work: a sensor's signals, as the register values that the firmware read."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from apnealab.firmware_model.analog_specs import AdcSpec
from apnealab.firmware_model.detectors.streaming.filters import MAX_CUTOFF, LowPass
from apnealab.firmware_model.digital_specs import (
    AXES,
    AccelerometerSpec,
    Dht11Spec,
    DigitalSpec,
    Ds1307Spec,
    Mq135Spec,
)
from apnealab.firmware_model.peripherals.input_buffer import InputBuffer, joined
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Samples, Signal, first_index
from apnealab.sim.spans import Span

_Z_OFFSET = 1.6  # an MPU-6050's zero is within 80 mg on z, and 50 mg on x and y
_NOISE_BANDWIDTH = 1.11  # of a second-order Butterworth filter, in cutoffs
# Assumed: Rs / R0 = (ppm / a)^(1 / b), with a load resistor equal to R0.
_GAS_A_PPM, _GAS_B = 116.6, -2.77


class DigitalPart(ABC):
    """Call `note_reads` and then `deliver` for each block."""

    def __init__(self, outputs: list[str]) -> None:
        self.reach_s = 0.0
        """No sample from before this moment is still to come."""
        self.overwritten = 0
        """Samples that the part took and nobody read."""
        self._taps = [InputBuffer(output) for output in outputs]
        self._reads_s = np.empty(0)

    def note_reads(self, times_s: FloatArray) -> None:
        self._reads_s = joined(self._reads_s, times_s)

    def deliver(self, span: Span, signals: Mapping[str, Signal]) -> dict[str, Samples]:
        for tap in self._taps:
            tap.extend(span, signals)
        reach_s = self.reach_s = min((tap.reach_s for tap in self._taps), default=span.end_s)
        ready = int(self._reads_s.searchsorted(reach_s))
        reads_s, self._reads_s = self._reads_s[:ready], self._reads_s[ready:]
        registers = self._read(reads_s)
        for tap in self._taps:
            tap.forget_before(reach_s)
        return registers

    @abstractmethod
    def _read(self, times_s: FloatArray) -> dict[str, Samples]: ...


class AccelerometerChip(DigitalPart):
    """code = round((gain · low-pass(a) + offset + noise) / step), limited to the range.

    Samples keep the times of the chip's own clock, however late they are read. Left out: drift
    of that clock, cross-axis sensitivity, temperature, and the colour of the filtered noise.
    """

    def __init__(self, spec: AccelerometerSpec, seed: int) -> None:
        self._outputs = [f"{spec.channel}.{axis}" for axis in AXES]
        super().__init__(self._outputs)
        self._spec = spec
        offsets, gains = random_stream(seed, "accelerometer", "part").uniform(-1, 1, (2, len(AXES)))
        self._offsets_g = offsets * spec.offset_g * (1, 1, _Z_OFFSET)
        self._gains = 1 + gains * spec.gain_error
        self._noise = [random_stream(seed, "accelerometer", axis, "noise") for axis in AXES]
        self._filters: dict[str, LowPass] = {}
        self._held = [np.empty(0) for _ in AXES]
        self._oldest = 0
        """The number of the first sample that is neither read nor overwritten."""

    def deliver(self, span: Span, signals: Mapping[str, Signal]) -> dict[str, Samples]:
        own = {name: self._filter(name, signals[name]) for name in self._outputs if name in signals}
        return super().deliver(span, {**signals, **own})

    def _filter(self, name: str, signal: Signal) -> Signal:
        if self._spec.low_pass_hz > MAX_CUTOFF * signal.rate_hz:
            return signal
        if name not in self._filters:
            self._filters[name] = LowPass(signal.rate_hz, self._spec.low_pass_hz)
        return replace(signal, values=self._filters[name].filter(signal.values))

    def _read(self, times_s: FloatArray) -> dict[str, Samples]:
        spec, oldest = self._spec, self._oldest
        taken = oldest + len(self._held[0])
        total = max(first_index(self.reach_s, spec.rate_hz), taken)
        fresh_s = np.arange(taken, total) / spec.rate_hz
        held = [joined(old, self._codes(axis, fresh_s)) for axis, old in enumerate(self._held)]

        # A read gets what came since the last one, as far back as the chip can hold.
        stops = np.ceil(times_s * spec.rate_hz - 1e-6).astype(np.int64).clip(oldest, total)
        counts = np.diff(stops, prepend=oldest).clip(max=spec.depth)
        numbers = np.repeat(stops - counts.cumsum(), counts) + np.arange(counts.sum())
        self._oldest = max(int(stops.max(initial=oldest)), total - spec.depth)
        self.overwritten += self._oldest - oldest - len(numbers)
        self._held = [codes[self._oldest - oldest :] for codes in held]
        self.reach_s = min(self.reach_s, self._oldest / spec.rate_hz)
        sampled_s, places = numbers / spec.rate_hz, numbers - oldest
        return {
            name: Samples(sampled_s, codes[places])
            for name, codes in zip(spec.streams(), held, strict=True)
        }

    def _codes(self, axis: int, times_s: FloatArray) -> FloatArray:
        spec, half = self._spec, 1 << (self._spec.bits - 1)
        noise_g = spec.noise_g_per_root_hz * math.sqrt(_NOISE_BANDWIDTH * spec.low_pass_hz)
        values_g = self._gains[axis] * self._taps[axis].at(times_s) + self._offsets_g[axis]
        values_g += noise_g * self._noise[axis].standard_normal(len(times_s))
        codes: FloatArray = np.rint(values_g * (half / spec.range_g)).clip(-half, half - 1)
        return codes


class Dht11(DigitalPart):
    """The true value plus the part's own error, in whole numbers. Left out: its lag."""

    def __init__(self, spec: Dht11Spec, seed: int) -> None:
        self._names = list(spec.streams())
        super().__init__([f"{spec.channel}.{name}" for name in self._names])
        tolerances = spec.temperature_error_c, spec.humidity_error_percent
        self._errors = random_stream(seed, "dht11", "part").uniform(-1, 1, 2) * tolerances

    def _read(self, times_s: FloatArray) -> dict[str, Samples]:
        return {
            name: Samples(times_s, np.rint(tap.at(times_s) + error).clip(0, 100))
            for name, tap, error in zip(self._names, self._taps, self._errors, strict=True)
        }


class Mq135(DigitalPart):
    """The divider gives u = 1 / (1 + Rs / R0); the firmware inverts the curve from u's code.

    Left out: warming up, other gases, and the effect of temperature and humidity.
    """

    def __init__(self, spec: Mq135Spec, adc: AdcSpec, seed: int) -> None:
        super().__init__([f"{spec.channel}.co2"])
        self._levels = adc.levels
        error = spec.resistance_error * random_stream(seed, "mq135", "part").uniform(-1, 1)
        self._resistance = 1 + error

    def _read(self, times_s: FloatArray) -> dict[str, Samples]:
        true_ppm = self._taps[0].at(times_s).clip(min=1)
        ratio = self._resistance * (true_ppm / _GAS_A_PPM) ** (1 / _GAS_B)
        share = (np.floor(self._levels / (1 + ratio)) + 0.5) / self._levels
        read_ppm = _GAS_A_PPM * (1 / share - 1) ** _GAS_B
        return {"co2": Samples(times_s, np.rint(read_ppm).clip(max=65_535))}


class Ds1307(DigitalPart):
    """Whole seconds since the night began, by a crystal that runs fast or slow."""

    def __init__(self, spec: Ds1307Spec) -> None:
        super().__init__([])
        self._pace = 1 + spec.drift_ppm * 1e-6

    def _read(self, times_s: FloatArray) -> dict[str, Samples]:
        return {"clock": Samples(times_s, np.floor(times_s * self._pace))}


def start_part(spec: DigitalSpec, adc: AdcSpec, *, seed: int) -> DigitalPart:
    match spec:
        case AccelerometerSpec():
            return AccelerometerChip(spec, seed)
        case Dht11Spec():
            return Dht11(spec, seed)
        case Mq135Spec():
            return Mq135(spec, adc, seed)
    assert isinstance(spec, Ds1307Spec)
    return Ds1307(spec)
