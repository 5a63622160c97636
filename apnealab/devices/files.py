"""A device as the values that a file holds."""

from typing import Any

from apnealab.devices.device import Device


def device_table(device: Device) -> dict[str, Any]:
    """The device as plain values, with the text of any netlist file."""
    channels = {name: channel.self_contained() for name, channel in device.channels.items()}
    return device.model_copy(update={"channels": channels}).model_dump(mode="json")
