"""The converter: the analog value at the instant it was held, as a code."""

from collections.abc import Mapping, Sequence

import numba
import numpy as np

from apnealab.firmware_model.analog_specs import AdcSpec, StreamSpec
from apnealab.firmware_model.faults import LOW_SUPPLY
from apnealab.firmware_model.peripherals.input_buffer import InputBuffer, joined
from apnealab.sim.intervals import Interval, within
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span


class Adc:
    """code = floor(N u + offset + gain u + 4 INL u (1 - u)), limited to 0 .. N - 1.

    N is the number of levels and u the input, with its noise, as a share of the reference; in
    the error terms u is limited to 0 .. 1.
    Left out: differential non-linearity, crosstalk in the multiplexer, the load that the hold
    capacitor puts on the source, and drift of the reference.
    """

    def __init__(
        self,
        spec: AdcSpec,
        streams: Mapping[str, StreamSpec],
        *,
        seed: int,
        low_supply: Sequence[Interval],
    ) -> None:
        self.reach_s = 0.0
        """Every sample before this moment has been converted."""
        self._spec = spec
        self._streams = streams
        self._low_supply = low_supply
        self._noise = {name: random_stream(seed, "adc", name, "noise") for name in streams}
        self._held_s = {name: np.empty(0) for name in streams}
        self._taps = {stream.channel: InputBuffer(stream.channel) for stream in streams.values()}

    def hold(self, stream: str, times_s: FloatArray) -> None:
        """Note the instants at which the coming block samples this stream."""
        self._held_s[stream] = joined(self._held_s[stream], times_s)

    def convert(self, span: Span, volts: Mapping[str, Signal]) -> dict[str, Samples]:
        """The codes up to the last moment that every channel's grid reaches; the rest wait."""
        for tap in self._taps.values():
            tap.extend(span, volts)
        self.reach_s = min((tap.reach_s for tap in self._taps.values()), default=span.end_s)
        codes = {}
        for name, held_s in self._held_s.items():
            ready = int(held_s.searchsorted(self.reach_s))
            times_s, self._held_s[name] = held_s[:ready], held_s[ready:].copy()
            values = self._taps[self._streams[name].channel].at(times_s)
            if self._low_supply:
                # The reference is the rail, and sags with it.
                values[within(self._low_supply, times_s)] /= LOW_SUPPLY
            self._digitise(values, name)
            codes[name] = Samples(times_s, values)
        for tap in self._taps.values():
            tap.forget_before(self.reach_s)
        return codes

    def _digitise(self, values: FloatArray, stream: str) -> None:
        """Turn volts into codes, in place."""
        adc = self._spec
        if adc.noise_lsb:
            _add_noise(values, adc.noise_lsb * adc.reference_v / adc.levels, self._noise[stream])
        errors_lsb = adc.offset_lsb, adc.gain_error_lsb, adc.inl_lsb
        _quantise(values, adc.reference_v, float(adc.levels), *errors_lsb)
        if bits := self._streams[stream].bits:
            np.floor(values * 2.0 ** (bits - adc.bits), out=values)


@numba.njit(cache=True)
def _add_noise(values: FloatArray, rms: float, noise: np.random.Generator) -> None:
    for k in range(len(values)):
        values[k] += rms * noise.standard_normal()


@numba.njit(cache=True)
def _quantise(
    values: FloatArray,
    reference_v: float,
    levels: float,
    offset_lsb: float,
    gain_error_lsb: float,
    inl_lsb: float,
) -> None:
    per_volt = 1 / reference_v
    for k in range(len(values)):
        share = values[k] * per_volt
        within = min(max(share, 0.0), 1.0)
        error = offset_lsb + within * (gain_error_lsb + 4 * inl_lsb * (1 - within))
        values[k] = min(max(np.floor(levels * share + error), 0.0), levels - 1)
