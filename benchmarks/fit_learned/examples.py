"""Turns a recorded night into what the network takes, and what it should answer."""

from dataclasses import dataclass

import numpy as np

from apnealab.firmware_model.detectors.learned.features import AirflowFeatures, Spo2Features
from apnealab.firmware_model.detectors.learned.network import OUTPUTS
from apnealab.firmware_model.detectors.learned.resampling import Resampler
from apnealab.sim.events import Event


@dataclass(frozen=True)
class Example:
    """A night with a row of features for each second, and its events."""

    features: np.ndarray
    events: list[Event]

    def labels(self):
        """Return the true `OUTPUTS` of each second."""
        labels = np.zeros((len(self.features), len(OUTPUTS)), np.float16)
        for event in self.events:
            is_dead = event.kind == "no-signal"
            row = not is_dead, event.kind == "apnea", is_dead
            labels[round(event.start_s) : round(event.end_s)] = row
        return labels


def example(airflow, spo2, events):
    """Compute the features as the detector does. Half precision lets many nights fit in memory."""
    seconds = Resampler(0).process(airflow, spo2)
    breathing, _, _ = AirflowFeatures().process(seconds.airflow)
    features = np.hstack([breathing, Spo2Features().process(seconds.spo2)])
    return Example(features.astype(np.float16), events)
