"""What the run loop asks of any firmware: the SimPy model, or a real binary in simavr."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from apnealab.firmware_model.detectors.base import Stream
from apnealab.firmware_model.result import FirmwareResult
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import Span


@dataclass(frozen=True)
class BlockPlan:
    """What the analog chain needs to know about the coming block."""

    span: Span
    leds: Mapping[str, Samples]
    """Each LED's current in steps; the first entry is at the start of the span."""


class Firmware(ABC):
    """A processor through one night. Call `plan` and `acquire` for each block, and `finish`."""

    streams: Mapping[str, Stream]
    """The rate and scale of each stream that `acquire` has returned, or will."""

    @property
    def led_key(self) -> object:
        """A value that is equal for two firmwares on one night only if their LEDs do the same.

        Variants of a device then share the simulation of their optical sensors.
        """
        return self

    @abstractmethod
    def plan(self, span: Span) -> BlockPlan:
        """Decide when the LEDs switch in the next block.

        The plan may end before `span` does. The next block starts where the plan ends.
        """

    @abstractmethod
    def acquire(self, signals: Mapping[str, Signal]) -> dict[str, Samples]:
        """Run through the planned span, and return each stream's new samples.

        `signals` has each board's output under its channel's name, and the outputs of a sensor
        with no board as `channel.output`.
        """

    @abstractmethod
    def finish(self) -> FirmwareResult:
        """End the night, release any process, and return what happened."""
