"""Everything that can be named, by group. Listing the built-in ones imports nothing heavy."""

from apnealab.circuits.catalog import BOARDS
from apnealab.devices.catalog import DEVICES
from apnealab.firmware_model.detectors.catalog import DETECTORS
from apnealab.firmware_model.peripherals.catalog import PERIPHERALS
from apnealab.recordings.formats.catalog import FORMATS
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.sensors.catalog import SENSORS
from apnealab.sim.errors import match_name

GROUPS = {
    "scenarios": SCENARIOS.descriptions,
    "devices": DEVICES.descriptions,
    "boards": BOARDS.descriptions,
    "detectors": DETECTORS.descriptions,
    "sensors": SENSORS.descriptions,
    "peripherals": PERIPHERALS.descriptions,
    "formats": FORMATS.descriptions,
}


def built_in(group: str) -> dict[str, str]:
    """Return the names in a group, each with a line that describes it.

    Args:
        group: "scenarios", "devices", "boards", "detectors", "sensors", "peripherals" or "formats".

    Returns:
        What comes with apnealab, and then what installed packages or this program have added.

    Raises:
        InputError: There is no such group.
    """
    return GROUPS[match_name("group", group, GROUPS)]()
