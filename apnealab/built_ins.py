"""What comes with apnealab, by name. Listing it imports nothing heavy."""

from apnealab.circuits.catalog import board_descriptions
from apnealab.devices.catalog import DEVICES
from apnealab.firmware_model.detectors.catalog import DETECTORS
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.sim.errors import match_name

GROUPS = {
    "scenarios": SCENARIOS.descriptions,
    "devices": DEVICES.descriptions,
    "boards": board_descriptions,
    "detectors": DETECTORS.descriptions,
}


def built_in(group: str) -> dict[str, str]:
    """The names of the "scenarios", "devices", "boards" or "detectors", each with a line on it."""
    return GROUPS[match_name("group", group, GROUPS)]()
