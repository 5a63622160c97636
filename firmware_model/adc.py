"""The converter: the analog value at the instant it was held, as a code."""

from collections.abc import Mapping

import numba
import numpy as np

from apnealab.firmware_model.spec import AdcSpec, StreamSpec
from apnealab.sim.errors import InputError, SimulationError, suggest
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

    def __init__(self, spec: AdcSpec, streams: Mapping[str, StreamSpec], *, seed: int) -> None:
        self._spec = spec
        self._channels = {name: stream.channel for name, stream in streams.items()}
        self._noise = {name: random_stream(seed, "adc", name, "noise") for name in streams}
        self._held_s = {name: np.empty(0) for name in streams}
        self._tails = {channel: np.empty(0) for channel in self._channels.values()}

    def hold(self, stream: str, times_s: FloatArray) -> None:
        """Note the instants at which the coming block samples this stream."""
        self._held_s[stream] = _joined(self._held_s[stream], times_s)

    def convert(self, span: Span, volts: Mapping[str, Signal]) -> dict[str, Samples]:
        """The codes up to the last moment that every channel's grid reaches; the rest wait.

        All streams are cut at that one moment, so a detector gets its inputs in step.
        """
        grids = {channel: self._grid(channel, span, volts) for channel in self._tails}
        reach_s = min(
            ((first + len(values) - 1) / rate_hz for values, first, rate_hz in grids.values()),
            default=0.0,
        )
        for channel, (values, first, rate_hz) in grids.items():
            self._tails[channel] = values[max(int(reach_s * rate_hz) - first - 1, 0) :].copy()

        codes = {}
        for name, held_s in self._held_s.items():
            ready = int(held_s.searchsorted(reach_s))
            times_s, self._held_s[name] = held_s[:ready], held_s[ready:].copy()
            values = _interpolate(times_s, *grids[self._channels[name]])
            self._digitise(values, self._noise[name])
            # Several detectors get these same arrays.
            times_s.flags.writeable = values.flags.writeable = False
            codes[name] = Samples(times_s, values)
        return codes

    def _digitise(self, values: FloatArray, noise: np.random.Generator) -> None:
        """Turn volts into codes, in place."""
        adc = self._spec
        if adc.noise_lsb:
            _add_noise(values, adc.noise_lsb * adc.reference_v / adc.levels, noise)
        errors_lsb = adc.offset_lsb, adc.gain_error_lsb, adc.inl_lsb
        _quantise(values, adc.reference_v, float(adc.levels), *errors_lsb)

    def _grid(
        self, channel: str, span: Span, volts: Mapping[str, Signal]
    ) -> tuple[FloatArray, int, float]:
        """The channel's voltages with those still needed from before, their index and rate."""
        if channel not in volts:
            raise InputError(
                f"A stream reads the channel {channel!r}, which the device lacks. "
                + suggest(channel, volts)
            )
        signal, tail = volts[channel], self._tails[channel]
        indices = span.indices(signal.rate_hz)
        if len(signal) != len(indices):
            raise SimulationError(
                f"Channel {channel!r} gave {len(signal)} values for {span}, not {len(indices)}."
            )
        return _joined(tail, signal.values), indices.start - len(tail), float(signal.rate_hz)


def _joined(earlier: FloatArray, later: FloatArray) -> FloatArray:
    return np.concatenate((earlier, later)) if len(earlier) else np.ascontiguousarray(later)


@numba.njit(cache=True)
def _interpolate(times_s: FloatArray, volts: FloatArray, first: int, rate_hz: float) -> FloatArray:
    values = np.empty(len(times_s))
    for k in range(len(values)):
        position = times_s[k] * rate_hz - first
        # An unsigned index spares the check for a negative one.
        left = np.uint64(min(int(position), len(volts) - 2))
        weight = position - np.int64(left)
        values[k] = (1 - weight) * volts[left] + weight * volts[left + np.uint64(1)]
    return values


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
