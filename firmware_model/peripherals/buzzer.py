"""The buzzer, which sounds from a poll that finds the alarm raised until one that does not."""

from dataclasses import dataclass

import numpy as np
from pydantic import (
    Field,
)

from apnealab.firmware_model.fields import (
    Current,
    Priority,
)
from apnealab.sim.intervals import Interval
from apnealab.sim.parameters import (
    Hertz,
    Parameters,
)
from apnealab.sim.signals import FloatArray


class BuzzerSpec(Parameters):
    """Sounds while the detectors' `alarm` reading is above 0."""

    rate_hz: Hertz = Field(default=4.0, ge=1e-2, le=50)
    """Times in a second that a task looks at the alarm."""
    priority: Priority = 1
    """Priority of that task."""
    current_a: Current = 30e-3
    """Supply current while it sounds."""


@dataclass(frozen=True)
class BuzzerResult:
    """What the buzzer did in a night."""

    sounded_s: tuple[Interval, ...]
    """When it began and stopped, each time."""

    def to_dict(self) -> dict[str, object]:
        return {"sounded_s": [list(stretch) for stretch in self.sounded_s]}


def sound(polls_s: FloatArray, alarm: FloatArray, end_s: float) -> BuzzerResult:
    """Return when the buzzer sounded, given the alarm reading that each poll saw."""
    changes = np.flatnonzero(np.diff(np.r_[False, alarm > 0, False]))
    edges_s = np.append(polls_s, end_s)[changes].tolist()
    return BuzzerResult(tuple(zip(edges_s[::2], edges_s[1::2], strict=True)))
