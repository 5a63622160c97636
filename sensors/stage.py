"""What every sensor offers the rest of the chain."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from apnealab.scenarios.scenario import Scenario
from apnealab.sensors.body.patient import Body
from apnealab.sensors.body.person import Person
from apnealab.sim.parameters import Parameters
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import Samples, Signal


class SensorStage(Protocol):
    """A sensor on a patient. It keeps its state from one span to the next."""

    @property
    def labels(self) -> Mapping[str, str]:
        """A short name for each signal that `process` returns."""

    def process(self, body: Body, leds: Mapping[str, Samples]) -> dict[str, Signal]:
        """The quantities from body to board, on the span's grid. `in` feeds the board.

        `leds` holds each LED's current as steps, the first at or before the span's start.
        """


@dataclass(frozen=True)
class Placement:
    """Where a sensor is put to work: in which channel, at what rate, on whom."""

    name: str
    rate_hz: float
    seed: int
    scenario: Scenario
    person: Person

    def random(self, draw: str) -> np.random.Generator:
        return random_stream(self.seed, "sensor", self.name, draw)


class Transducer(Parameters):
    """Base of every sensor's description."""

    def start(
        self, *, name: str, rate_hz: float, seed: int, scenario: Scenario, person: Person
    ) -> SensorStage:
        return self._stage(Placement(name, rate_hz, seed, scenario, person))

    @abstractmethod
    def _stage(self, placement: Placement) -> SensorStage: ...
