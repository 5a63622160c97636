"""A type T thermocouple under the nose, with its cold junction at room temperature.

    air:   dTa/dt = reach / V · (T_breath - Ta) + (T_still - Ta) / 1 s
    bead:  τ · dTb/dt = (h + √(|q| / q_h)) · (Ta - Tb) + (1 - h) · (T_still - Tb)

Airflow q flushes the pocket of air V around the bead with exhaled or room air. A weak breath
disperses on the way: reach = |q| · q⁴ / (q⁴ + q_r⁴). Heat transfer grows with the root of air
speed (King's law), and the leads tie the bead to the still air by the face.
Left out: condensation, mouth breathing, and a probe that shifts.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from apnealab.scenarios.scenario import Scenario
from apnealab.sensors.body.patient import Body
from apnealab.sensors.body.person import Person
from apnealab.sensors.grid import BODY_RATE_HZ, Lag, Tape, Wander, first_of, resample
from apnealab.sensors.stage import SensorStage
from apnealab.sim.parameters import Celsius, Parameters, Seconds
from apnealab.sim.signals import FloatArray, Samples, Signal
from apnealab.sim.spans import Span

# Type T: 40.7 µV/K at 25 °C and 41.7 µV/K at 37 °C.
_SEEBECK_AT_25_V_PER_K = 40.7e-6
_SEEBECK_SLOPE_V_PER_K2 = 1e-6 / 12

# Assumed, and chosen to give the published 200 µV peak to peak in a 22 °C room.
_EXHALED_C = 34.0
_WARMING_BY_FACE = 0.28  # still air lies this far from room to exhaled temperature
_POCKET_L = 0.025
_POCKET_SETTLING_S = 1.0
_REACH_L_PER_S = 0.1
_STILL_AIR_SHARE = 0.3  # of the bead's heat loss with no flow; the leads take the rest
_KING_L_PER_S = 0.3
_DRAUGHT_MEMORY_S = 1.0


class Thermocouple(Parameters):
    """An oronasal thermocouple. The board gets its voltage."""

    kind: Literal["thermocouple"] = "thermocouple"
    time_constant_s: Seconds = Field(default=1.5, ge=0.01, le=100)
    """The bead's thermal lag in still air. Moving air shortens it."""
    draught_c: Celsius = Field(default=0.1, ge=0, le=10)
    """RMS noise of the air temperature at the bead."""

    def start(
        self, *, name: str, rate_hz: float, seed: int, scenario: Scenario, person: Person
    ) -> SensorStage:
        draught = Wander(_DRAUGHT_MEMORY_S, seed, "sensor", name, "draught")
        return _ThermocoupleStage(self, rate_hz, scenario.room.temperature_c, draught)


class _ThermocoupleStage:
    labels: Mapping[str, str] = {"bead": "Bead temperature", "in": "Thermocouple voltage"}

    def __init__(self, probe: Thermocouple, rate_hz: float, room_c: float, draught: Wander) -> None:
        self._probe = probe
        self._rate_hz = rate_hz
        self._room_c = room_c
        self._draught = draught
        self._still_c = room_c + _WARMING_BY_FACE * (_EXHALED_C - room_c)
        self._air, self._bead = Lag(self._still_c), Lag(self._still_c)
        self._bead_c = Tape("°C")

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        seen = self._bead_c.stop - first_of(body.airflow)
        self._bead_c.append(self._warm(body.airflow.values[seen:]))
        bead = self._bead_c.window(Span(body.airflow.start_s, body.airflow.end_s))
        midway_c = (bead.values + self._room_c) / 2
        seebeck = _SEEBECK_AT_25_V_PER_K + _SEEBECK_SLOPE_V_PER_K2 * (midway_c - 25)
        volts = Signal(seebeck * (bead.values - self._room_c), BODY_RATE_HZ, "V", bead.start_s)
        return {
            "bead": resample(bead, body.span, self._rate_hz),
            "in": resample(volts, body.span, self._rate_hz),
        }

    def _warm(self, flow: FloatArray) -> FloatArray:
        speed = np.abs(flow)
        jet = np.square((flow / _REACH_L_PER_S) ** 2)
        flushing = speed * jet / (1 + jet) / _POCKET_L
        breath_c = np.where(flow < 0, _EXHALED_C, self._room_c)
        air_c = self._settle(self._air, breath_c, flushing, 1 / _POCKET_SETTLING_S)
        air_c += self._probe.draught_c * self._draught.draw(len(flow))
        lag_s = self._probe.time_constant_s
        convection = (_STILL_AIR_SHARE + np.sqrt(speed / _KING_L_PER_S)) / lag_s
        return self._settle(self._bead, air_c, convection, (1 - _STILL_AIR_SHARE) / lag_s)

    def _settle(
        self, lag: Lag, source_c: FloatArray, to_source: FloatArray, to_still: float
    ) -> FloatArray:
        """A temperature pulled towards a source and towards still air, at these rates per s."""
        rate_per_s = to_source + to_still
        return lag.follow(
            (to_source * source_c + to_still * self._still_c) / rate_per_s, rate_per_s
        )
