"""Judges a board's output as its ADC sees it: out of range, clipped, flat or buried in noise.

The output is judged in epochs that outlast any apnea, so a pause in breathing is not a flat output.
Where LEDs take turns, each colour's readings are judged alone: the steps between the phases would
otherwise pass for a signal.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from apnealab.chain.led_phases import PhaseReader
from apnealab.chain.plateaus import at_limit
from apnealab.devices.device import Device
from apnealab.sim.signals import FloatArray, Samples

MIN_SWING_LSB = 3

_MIN_SIGNAL_TO_NOISE = 2.0
_EPOCH_S = 180.0
_LIMITS = ("upper limit", "lower limit")
_MIN_SEGMENT_SAMPLES = 8
_MAX_POINTS = 200  # of a segment, from which its noise is estimated


@dataclass(frozen=True)
class OutputQuality:
    """The shares of the night for which a board's output was of no use, by cause."""

    clipped: float
    """Out of range, at a limit, or both."""
    out_of_range: float
    """Below 0 V or above the ADC's reference."""
    at_limit: float
    """Held by a part whose limits are not known, such as a diode or a vendor's amplifier."""
    flat: float
    """Spanning under three steps of the ADC."""
    buried: float
    """Not flat, but with a signal under twice the noise of the board and the ADC."""
    limit_v: float | None
    """The mean output while at the limit that held it longest."""
    flat_v: float | None
    """The mean output while flat."""


@dataclass(frozen=True)
class _Criteria:
    reference_v: float
    lsb_v: float
    adc_noise_v: float
    segment_s: float
    """Long enough for one cycle of the signal."""
    min_bad_segments: float
    """The share of an epoch's segments that must be flat or buried for the epoch to be so."""
    input_unit: str
    find_limits: bool


class OutputMonitor:
    """Watches one channel's output through the night.

    With `find_limits`, it also looks for plateaus at which the output stops following the input.
    """

    def __init__(self, name: str, device: Device, *, input_unit: str, find_limits: bool) -> None:
        adc, channel, led = device.adc, device.channels[name], device.led
        streams = [stream for stream in device.streams.values() if stream.channel == name]
        bits = max((stream.bits or adc.bits for stream in streams), default=adc.bits)
        lsb_v = adc.reference_v / 2**bits
        noise_v = math.hypot(adc.noise_lsb * adc.reference_v / adc.levels, lsb_v / math.sqrt(12))
        # A pulse never pauses, but LEDs that take slow turns put steps into some segments.
        segments = (2.0, 0.5) if channel.sensor.sees_leds else (10.0, 0.85)
        criteria = _Criteria(adc.reference_v, lsb_v, noise_v, *segments, input_unit, find_limits)
        self._readers: dict[str, PhaseReader] = {}
        self._judges = {"": _Judge(channel.rate_hz, criteria)}
        colours = {stream.phase for stream in streams if stream.phase not in (None, "dark")}
        if led and colours and channel.sensor.sees_leds and len(set(led.phases)) > 1:
            delay_s = led.read_at / (led.rate_hz * len(led.phases))
            self._readers = {
                str(colour): PhaseReader(delay_s, channel.rate_hz) for colour in colours
            }
            self._judges |= {key: _Judge(led.rate_hz, criteria) for key in sorted(self._readers)}

    def add(
        self,
        output: FloatArray,
        noise: NDArray[np.float32],
        source: FloatArray,
        leds: Mapping[str, Samples],
    ) -> None:
        """Take the next samples of the output, of the noise that is in it, and of the input."""
        for colour, reader in self._readers.items():
            if colour in leds:
                read = reader.indices(leds[colour], len(output))
                self._judges[colour].add(output[read], noise[read], source[read])
        # Until an LED has been lit, there is only the whole output to judge.
        if not self._has_readings():
            self._judges[""].add(output, noise, source)

    def finish(self) -> OutputQuality:
        """Return the night's shares. With two colours, each share is that of the worse."""
        keys = sorted(self._readers) if self._has_readings() else [""]
        totals = [self._judges[key].finish() for key in keys]

        def share(cause: str) -> float:
            return max(total[cause] / max(total["samples"], 1) for total in totals)

        def level_v(*causes: str) -> float | None:
            count, volts = max((t[cause], t[f"{cause} volts"]) for t in totals for cause in causes)
            return volts / count if count else None

        return OutputQuality(
            clipped=share("clipped"),
            out_of_range=share("out_of_range"),
            at_limit=share("at_limit"),
            flat=share("flat"),
            buried=share("buried"),
            limit_v=level_v(*_LIMITS),
            flat_v=level_v("flat"),
        )

    def _has_readings(self) -> bool:
        return any(self._judges[colour].samples for colour in self._readers)


class _Judge:
    """Judges one series of voltages, an epoch at a time, and counts its samples by verdict."""

    def __init__(self, rate_hz: float, criteria: _Criteria) -> None:
        self.samples = 0
        self._rate_hz, self._criteria = rate_hz, criteria
        self._segment = max(round(criteria.segment_s * rate_hz), _MIN_SEGMENT_SAMPLES)
        epoch = self._segment * round(_EPOCH_S / criteria.segment_s)
        # The output, the noise that is in it, and the input if that is needed.
        self._epoch = np.empty((2 + criteria.find_limits, epoch))
        self._totals: dict[str, float] = defaultdict(float)
        self._verdict: str | None = None

    def add(self, *rows: FloatArray | NDArray[np.float32]) -> None:
        """Take the next samples of the output, of its noise and of the input."""
        done, size = 0, self._epoch.shape[1]
        while done < len(rows[0]):
            held = self.samples % size
            taken = min(size - held, len(rows[0]) - done)
            for kept, row in zip(self._epoch, rows, strict=False):
                kept[held : held + taken] = row[done : done + taken]
            done, self.samples = done + taken, self.samples + taken
            if held + taken == size:
                self._verdict = self._classify(self._epoch)
                self._count(self._epoch)

    def finish(self) -> Mapping[str, float]:
        """Judge what is left, and return the counts."""
        size = self._epoch.shape[1]
        if held := self.samples % size:
            # A short remainder might lie within one apnea, so it keeps the verdict before it.
            if self.samples < size or 2 * held >= size:
                self._verdict = self._classify(self._epoch[:, :held])
            self._count(self._epoch[:, :held])
        return self._totals

    def _count(self, epoch: FloatArray) -> None:
        output, criteria, totals = epoch[0], self._criteria, self._totals
        clipped = (output < 0) | (output > criteria.reference_v)
        totals["samples"] += len(output)
        totals["out_of_range"] += int(np.count_nonzero(clipped))
        if criteria.find_limits:
            limited = at_limit(epoch[2], output - epoch[1], self._rate_hz, criteria.input_unit)
            for end, flags in zip(_LIMITS, limited, strict=True):
                totals[end] += int(np.count_nonzero(flags))
                totals[f"{end} volts"] += float(output[flags].sum())
                clipped |= flags
            totals["at_limit"] += int(np.count_nonzero(limited))
        totals["clipped"] += int(np.count_nonzero(clipped))
        if self._verdict:
            totals[self._verdict] += len(output)
            totals[f"{self._verdict} volts"] += float(output.sum())

    def _classify(self, epoch: FloatArray) -> str | None:
        """Return "flat", "buried" or None. Under half a segment is too little to judge."""
        length, criteria = min(self._segment, epoch.shape[1]), self._criteria
        if 2 * length < self._segment:
            return None
        whole = epoch.shape[1] // length * length
        output, noise = (row[:whole].reshape(-1, length) for row in epoch[:2])
        flat = np.ptp(output, axis=1) < MIN_SWING_LSB * criteria.lsb_v
        if flat.mean() >= criteria.min_bad_segments:
            return "flat"
        every = math.ceil(length / _MAX_POINTS)
        # White noise from any source shows in second differences, in which a smooth signal is lost.
        bends = output[:, :-2:every] - 2 * output[:, 1:-1:every] + output[:, 2::every]
        white = np.abs(bends).mean(axis=1) ** 2 * math.pi / 12
        board = np.maximum(white, noise[:, ::every].var(axis=1))
        signal = output[:, ::every].var(axis=1) - board
        buried = signal < _MIN_SIGNAL_TO_NOISE**2 * (board + criteria.adc_noise_v**2)
        return "buried" if (flat | buried).mean() >= criteria.min_bad_segments else None
