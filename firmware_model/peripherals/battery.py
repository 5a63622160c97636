"""The battery and its converter, as a device file describes them."""

from pydantic import Field

from apnealab.firmware_model.fields import Current, Name, Share
from apnealab.sim.parameters import Amperes, Number, Parameters, Volts


class PowerSpec(Parameters):
    """A battery, and the converter between it and the supply rail."""

    capacity_mah: Number = Field(default=2400.0, gt=0, le=1e9)
    """Charge that the battery holds."""
    battery_v: Volts = Field(default=3.0, gt=0, le=1e3)
    """Its mean voltage."""
    supply_v: Volts = Field(default=5.0, gt=0, le=1e3)
    """The rail that every current is drawn from."""
    efficiency: Share = 0.85
    """Of the converter. For a linear regulator it is supply_v / battery_v."""
    loads_a: dict[Name, Current] = Field(default={}, max_length=32)
    """Steady currents that the firmware knows nothing of, such as the amplifiers'."""
    stated_a: Amperes | None = Field(default=None, gt=0, le=100)
    """A measured or published battery current. The estimate is then given beside it."""
