"""The air beside the bed: the scenario's values, with the slow wander of a real room.

Warming the air lowers its relative humidity, because it holds the same water. The errors and
delays of a real chip belong to the firmware's model of it. Left out: CO2 that the sleeper adds.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from apnealab.sensors.base import Placement, SensorStage, Transducer
from apnealab.sensors.body.patient import Body
from apnealab.sensors.grid import on_grid, padded_span, resample
from apnealab.sensors.noise import Noise
from apnealab.sim.parameters import Number
from apnealab.sim.signals import Samples, Signal

_AIR_RATE_HZ = 1.0
_VAPOUR_RISE_PER_K = 0.061  # of the saturation pressure of water, near room temperature
_WANDER = {"temperature": 0.15, "humidity": 0.01, "co2": 0.02}  # assumed RMS: °C, then shares


class RoomAir(Transducer):
    """Temperature in °C, relative humidity in % and CO2 in ppm."""

    outputs = ("temperature", "humidity", "co2")

    kind: Literal["room"] = "room"
    wander: Number = Field(default=1.0, ge=0, le=10)
    """How much the air varies over minutes; 1 is typical."""

    def stage(self, placement: Placement) -> SensorStage:
        return _RoomStage(self, placement)


class _RoomStage:
    labels: Mapping[str, str] = {
        "temperature": "Room temperature",
        "humidity": "Relative humidity",
        "co2": "Carbon dioxide",
    }

    def __init__(self, air: RoomAir, placement: Placement) -> None:
        self._wander = air.wander
        self._rate_hz = placement.rate_hz
        self._room = placement.scenario.room
        self._noises = {
            name: Noise(
                placement.random(name),
                high_pass_hz=2e-4,
                low_pass_hz=(1e-3, 0.01),
                rate_hz=_AIR_RATE_HZ,
            )
            for name in _WANDER
        }

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        room, wide = self._room, padded_span(body.span, _AIR_RATE_HZ)
        warmer, damper, staler = (
            self._wander * size * self._noises[name].over(wide) for name, size in _WANDER.items()
        )
        room_c = body.conditions.room_c.at(wide.times_s(_AIR_RATE_HZ)) + warmer
        drying = _VAPOUR_RISE_PER_K * (room_c - room.temperature_c)
        readings = {
            "temperature": (room_c, "°C"),
            "humidity": (np.minimum(room.humidity_percent * np.exp(damper - drying), 100), "%"),
            "co2": (room.co2_ppm * np.exp(staler), "ppm"),
        }
        return {
            name: resample(on_grid(values, wide, _AIR_RATE_HZ, unit), body.span, self._rate_hz)
            for name, (values, unit) in readings.items()
        }
