"""Reads a device's text frames from a log, as the phone would have read them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.ndimage import median_filter

from apnealab.firmware_model.peripherals.phone import Phone
from apnealab.firmware_model.peripherals.uart import UartSpec
from apnealab.sim.signals import Samples

_STAMPED = re.compile(r"^\[(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+)\] (.*)\n", re.MULTILINE)


@dataclass(frozen=True)
class Frames:
    """The readings in a log's frames, and the number of lines that are not whole frames."""

    readings: Mapping[str, Samples]
    garbled_lines: int


def read_frames(text: str, uart: UartSpec, *, start_s: float, speed: float) -> Frames | None:
    """Read the whole frames of a log, timed from the first. Return None if there are under two."""
    fields = uart.fields.values()
    whole = re.compile(
        "".join(f"{f.opens}(?:[0-9]{{{f.digits}}}|-{{{f.digits}}}){f.closes}" for f in fields)
    )
    phone, first, count = Phone(uart.fields), None, 0
    for line in _STAMPED.finditer(text):
        if whole.fullmatch(line[2]):
            try:
                stamp = datetime.fromisoformat(line[1])
            except ValueError:
                continue
            first, count = first or stamp, count + 1
            time_s = start_s + (stamp - first).total_seconds() * speed
            phone.receive(time_s, f"{line[2]}\n".encode())
    if count < 2:
        return None
    return Frames(phone.log(end_s=0.0).readings, len(text.splitlines()) - count)


def median_filtered(readings: Samples) -> Samples:
    """Apply a three-point median filter. Frames have no checksum, so a digit may be corrupt."""
    values = np.nan_to_num(readings.values, nan=-1)
    if len(values) > 2:
        values = median_filter(values, 3, mode="mirror")
    return Samples(readings.times_s, np.where(values < 0, np.nan, values))


def count_rises(counts: Samples) -> list[tuple[float, float]]:
    """Return, for each event that a counter gained and kept, the times between which it rose.

    A fall by one takes back the last event. After a restart, the count is blank and begins anew.
    """
    rises: list[tuple[float, float]] = []
    known = np.flatnonzero(np.isfinite(counts.values))
    for at in np.flatnonzero(np.diff(counts.values[known])):
        before, after = known[at], known[at + 1]
        step = int(counts.values[after] - counts.values[before])
        if step > 0:
            rises += [(float(counts.times_s[before]), float(counts.times_s[after]))] * step
        elif step == -1 and after == before + 1:
            del rises[-1:]
    return rises
