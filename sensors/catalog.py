"""Every sensor that a device can name, told apart by `kind`."""

from typing import Annotated

from pydantic import Field

from apnealab.sensors.finger_clip import FingerClip
from apnealab.sensors.stage import SensorStage
from apnealab.sensors.thermocouple import Thermocouple

__all__ = ["FingerClip", "Sensor", "SensorStage", "Thermocouple"]

Sensor = Annotated[Thermocouple | FingerClip, Field(discriminator="kind")]
