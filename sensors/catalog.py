"""Every sensor that a device can name, told apart by `kind`."""

from typing import Annotated

from pydantic import Field

from apnealab.sensors.accelerometer import Accelerometer
from apnealab.sensors.airflow import NasalPressure, Thermistor, Thermocouple
from apnealab.sensors.ecg import Ecg
from apnealab.sensors.ppg import Ppg
from apnealab.sensors.room import RoomAir

Sensor = Annotated[
    Thermocouple | Thermistor | NasalPressure | Ppg | Ecg | Accelerometer | RoomAir,
    Field(discriminator="kind"),
]
