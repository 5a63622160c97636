"""The processor time that reading a chip takes, on I2C, SPI or a wire of its own."""

from dataclasses import dataclass
from typing import Self

from apnealab.sim.errors import match_name

_I2C_BITS_PER_BYTE = 9  # with the acknowledge
_I2C_HEADER_BYTES = 3  # address, register, address again


@dataclass(frozen=True)
class Transfer:
    """A part of reading a chip, during which the processor waits.

    Attributes:
        duration_s: How long it takes.
        bus: The bus that it holds, such as "i2c" or "spi". Other tasks that need it wait.
        masks_interrupts: Whether interrupts are off meanwhile.
    """

    duration_s: float
    bus: str | None = None
    masks_interrupts: bool = False

    @classmethod
    def on_bus(cls, bus: str, bus_hz: float, data_bytes: float) -> Self:
        """Return the transfer of so many bytes from a register, with the bytes that address it.

        Args:
            bus: "i2c" or "spi".
            bus_hz: The clock of the bus.
            data_bytes: How many bytes the chip sends.

        Raises:
            InputError: The bus is neither of the two.
        """
        bus = match_name("bus", bus, ("i2c", "spi"))
        return cls(bus_time_s(bus, bus_hz, data_bytes), bus)


def bus_time_s(bus: str, bus_hz: float, data_bytes: float) -> float:
    """Return the time to move these bytes to or from a register. SPI needs one byte to name it."""
    if bus == "spi":
        return 8 * (1 + data_bytes) / bus_hz
    return _I2C_BITS_PER_BYTE * (_I2C_HEADER_BYTES + data_bytes) / bus_hz
