"""The touch input that starts and stops the detectors."""

from pydantic import Field, field_validator

from apnealab.firmware_model.fields import Delay
from apnealab.sim.parameters import Parameters


class TouchSpec(Parameters):
    """A touch raises an interrupt. The first starts the detectors, the next stops them."""

    presses_s: tuple[Delay, ...] = Field(default=(0.0,), max_length=1000)
    """When it is touched."""

    @field_validator("presses_s")
    @classmethod
    def _in_order(cls, presses_s: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(presses_s))
