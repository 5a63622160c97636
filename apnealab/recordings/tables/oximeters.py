"""Turn an oximeter's probe-off values, such as 0, 127 or 255, into gaps."""

import re
from pathlib import Path

import numpy as np

from apnealab.recordings.messages import warn
from apnealab.recordings.recording import Channel, unchecked_values

_SATURATION = re.compile(r"%? ?(s[ap] ?o[2₂]|oxygen([ _](level|saturation))?) ?%?", re.IGNORECASE)
_PULSE = re.compile(r"pulse([ _]?rate)?|pr|hr|heart[ _]?rate", re.IGNORECASE)
_MAX_EXPORTED_ROWS = 1_000_000
_MAX_SENTINELS = 3  # with more values out of range, the column holds raw counts


def with_dropouts_as_gaps(path: Path, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """Replace probe-off values with NaN in the saturation and pulse channels.

    This applies only to a table with a saturation, and only to channels whose other values are
    mostly plausible.
    """
    if not any(_SATURATION.fullmatch(channel.name) for channel in channels):
        return channels
    return tuple(_cleaned(path, channel) for channel in channels)


def _cleaned(path: Path, channel: Channel) -> Channel:
    """Return the channel with its probe-off values as gaps, or unchanged if it has none."""
    is_saturation = _SATURATION.fullmatch(channel.name)
    if (
        not (is_saturation or _PULSE.fullmatch(channel.name))
        or channel.samples > _MAX_EXPORTED_ROWS
    ):
        return channel
    values = unchecked_values(channel)
    is_off = (values <= 0) | (values >= (127 if is_saturation else 255))
    is_likely = (values >= 30) & (values <= (100 if is_saturation else 250))
    if not is_off.any() or is_likely.sum() < 0.9 * (np.isfinite(values) & ~is_off).sum():
        return channel
    sentinels = np.unique(values[is_off])
    if len(sentinels) > _MAX_SENTINELS:
        return channel
    marked = " or ".join(f"{sentinel:g}" for sentinel in sentinels)
    warn(path, f"{channel.name!r} is {marked} in {is_off.sum():,} rows, as with no signal: gaps.")
    cleaned = np.where(is_off, np.nan, values)
    return Channel(channel.name, channel.unit, channel.rate_hz, channel.samples, cleaned.copy)
