"""The serial link: text frames, a finite transmit buffer, and a line of finite speed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from apnealab.firmware_model.phone import Phone, PhoneLog
from apnealab.firmware_model.spec import FieldSpec, UartSpec
from apnealab.firmware_model.timers import IntArray, exact
from apnealab.sim.signals import FloatArray

_BITS_PER_BYTE = 10


@dataclass(frozen=True)
class UartResult:
    """What became of the frames."""

    frames_sent: int
    """Frames that the transmit buffer took. The last may still be on their way at the end."""
    frames_lost: int
    """Frames that did not fit."""
    phone: PhoneLog

    def to_dict(self) -> dict[str, object]:
        counts = {"frames_sent": self.frames_sent, "frames_lost": self.frames_lost}
        return {**counts, "phone": self.phone.to_dict()}


def encode(fields: Iterable[FieldSpec], values: Iterable[float]) -> bytes:
    """One frame, such as `h072is---qp0003ea0`. Dashes stand for no reading."""
    text = ""
    for field, value in zip(fields, values, strict=True):
        if math.isnan(value):
            number = "-" * field.digits
        else:
            number = str(round(min(max(value, 0), 10**field.digits - 1))).zfill(field.digits)
        text += field.opens + number + field.closes
    return f"{text}\n".encode()


def transmit(
    spec: UartSpec,
    written: IntArray,
    values: Mapping[str, FloatArray],
    *,
    clock_hz: int,
    end_s: float,
) -> UartResult:
    """Send a frame of `values` at each of the cycles in `written`.

    A byte keeps its place in the buffer until its stop bit has left. Writing never blocks, so
    the line has no effect on the schedule. Left out: bit errors, and the radio's own delay.
    """
    # In this unit both a cycle and a byte last a whole number, so ties fall the same all night.
    byte, cycle = (Fraction(_BITS_PER_BYTE * clock_hz) / exact(spec.baud)).as_integer_ratio()
    frame, room = spec.frame_bytes * byte, spec.buffer_bytes * byte
    rows = np.column_stack([values[name] for name in spec.fields]).round()
    distinct, which = np.unique(rows.view(f"V{8 * len(spec.fields)}").ravel(), return_inverse=True)
    texts = [encode(spec.fields.values(), np.frombuffer(row).tolist()) for row in distinct]
    phone, line_free, sent = Phone(spec.fields), 0, 0
    for cycles, text in zip(written.tolist(), which.tolist(), strict=True):
        now = cycles * cycle
        arrival = max(line_free, now) + frame
        if arrival - now > room:
            continue
        line_free, sent = arrival, sent + 1
        if (arrival_s := arrival / (cycle * clock_hz)) < end_s:
            phone.receive(arrival_s, texts[text])
    return UartResult(sent, len(written) - sent, phone.log())
