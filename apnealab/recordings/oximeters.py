"""Oximeters write a number that no body gives, such as 0, 127 or 255, while the probe is off."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from apnealab.recordings.recording import Channel, warn

_SATURATION = re.compile(r"%? ?(s[ap]o2|oxygen([ _](level|saturation))?) ?%?", re.IGNORECASE)
_PULSE = re.compile(r"pulse([ _]?rate)?|pr|hr|heart[ _]?rate", re.IGNORECASE)
_LONGEST_EXPORT = 1_000_000


def with_dropouts_as_gaps(path: Path, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """Only in a table with a saturation, and only in channels that mostly hold likely values."""
    if not any(_SATURATION.fullmatch(channel.name) for channel in channels):
        return channels
    return tuple(_cleaned(path, channel) for channel in channels)


def _cleaned(path: Path, channel: Channel) -> Channel:
    is_saturation = _SATURATION.fullmatch(channel.name)
    if not (is_saturation or _PULSE.fullmatch(channel.name)) or channel.samples > _LONGEST_EXPORT:
        return channel
    values = channel._load()
    is_off = (values <= 0) | (values >= (127 if is_saturation else 255))
    is_likely = (values >= 30) & (values <= (100 if is_saturation else 250))
    if not is_off.any() or is_likely.sum() < 0.9 * (np.isfinite(values) & ~is_off).sum():
        return channel
    marks = np.unique(values[is_off])
    if len(marks) > 3:  # Raw counts, not marks.
        return channel
    listed = " or ".join(f"{mark:g}" for mark in marks)
    warn(path, f"{channel.name!r} is {listed} in {is_off.sum():,} rows, as with no signal: gaps.")
    return replace(channel, _load=np.where(is_off, np.nan, values).copy)
