"""What every sensor offers the rest of the chain."""

from collections.abc import Mapping
from typing import Protocol

from apnealab.sensors.body.patient import Body
from apnealab.sim.signals import Samples, Signal


class SensorStage(Protocol):
    """A sensor on a patient. It keeps its state from one span to the next."""

    @property
    def labels(self) -> Mapping[str, str]:
        """A short name for each signal that `process` returns."""

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        """The quantities from body to board, on the span's grid. The last, `in`, feeds the board.

        `leds` holds each LED's current as steps, the first at or before the span's start.
        """
