"""Reads a device's ADC codes from a log, and runs its detectors on them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from apnealab.devices.device import Device
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.pipeline import DetectorPipeline, wire
from apnealab.firmware_model.detectors.spec import DetectorSpec
from apnealab.recordings.reading import read_recording
from apnealab.recordings.recording import Recording
from apnealab.recordings.sources import choose_channel, true_channels
from apnealab.sim.errors import InputError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span, blocks


def read_codes(
    path: Path, device: Device, *, start_s: float, rate_hz: float | None
) -> dict[str, Signal]:
    """Return the device's streams that are in the log. They must be enough for some detector."""
    try:
        recording = read_recording(path, rate_hz=rate_hz)
    except InputError as error:
        raise InputError(
            f"The log holds no frames of {device.name}, and no samples either. Check the device "
            f"and the baud rate. {error}"
        ) from None
    true = true_channels(recording)
    measured = tuple(channel for channel in recording.channels if channel.name not in true)
    if true and not measured:
        raise InputError(f"{path} holds a simulated patient's true signals, not a board's samples.")
    recording = replace(recording, channels=measured)
    streams = device.all_streams()
    channels = _channels(recording, streams)
    if not _runnable(device, channels):
        names = ", ".join(channel.name for channel in recording.channels)
        raise InputError(
            f"{path} has {names}, which no detector of {device.name} can do with. "
            f"Name the columns after its streams: {', '.join(streams)}."
        )
    return {
        stream: replace(recording.signal(channel), start_s=start_s)
        for stream, channel in channels.items()
    }


def detect(device: Device, codes: Mapping[str, Signal], end_s: float) -> dict[str, Findings]:
    """Run those of the device's detectors whose streams are among the codes."""
    streams = {name: stream for name, stream in device.all_streams().items() if name in codes}
    pipeline = DetectorPipeline(_runnable(device, codes), streams, is_on=True)
    for block in blocks(end_s):
        parts = {name: _codes(signal, streams[name], block) for name, signal in codes.items()}
        pipeline.process(parts, block.end_s)
    return pipeline.finish(end_s)


def _channels(recording: Recording, streams: Collection[str]) -> dict[str, str]:
    """Map streams to channels. Exact names match first, and a lone channel is the first stream."""
    names = {channel.name.casefold() for channel in recording.channels}
    channels: dict[str, str] = {}
    for stream in sorted(streams, key=lambda stream: stream.casefold() not in names):
        if channel := choose_channel(recording, stream, channels.values()):
            channels[stream] = channel
    if not channels and len(names) == 1:
        return {next(iter(streams)): recording.channels[0].name}
    return channels


def _runnable(device: Device, streams: Collection[str]) -> dict[str, DetectorSpec]:
    """Return the detectors whose inputs these streams, or earlier detectors, provide."""
    specs: dict[str, DetectorSpec] = {}
    for name, spec in device.detector_specs().items():
        try:
            wire(specs | {name: spec}, streams)
        except InputError:
            continue
        specs[name] = spec
    return specs


def _codes(signal: Signal, stream: Stream, block: Span) -> Samples:
    """Return a block of codes at the stream's own rate, since a log repeats a slow stream's."""
    times_s = block.times_s(stream.rate_hz)
    places = np.rint((times_s - signal.start_s) * signal.rate_hz).astype(np.int64)
    inside = (places >= 0) & (places < len(signal))
    values = signal.values[places[inside]]
    if signal.unit == stream.unit and stream.unit_per_code:
        values = np.rint(values / stream.unit_per_code)
    known = np.isfinite(values)
    return Samples(times_s[inside][known], values[known], "code")
