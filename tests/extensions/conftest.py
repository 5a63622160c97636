import pytest

from apnealab.firmware_model.detectors.catalog import DETECTORS
from apnealab.firmware_model.peripherals.catalog import PERIPHERALS
from apnealab.sensors.catalog import SENSORS


@pytest.fixture(autouse=True)
def _forget_added_classes(monkeypatch):
    for registry in (DETECTORS, PERIPHERALS, SENSORS):
        monkeypatch.setattr(registry, "_classes", dict(registry._classes))
