"""Turns a recorded night into what the network takes, and what it should answer."""

from dataclasses import dataclass

import numpy as np

from apnealab.firmware_model.detectors.learned.features import AirflowFeatures, Spo2Features
from apnealab.firmware_model.detectors.learned.network import OUTPUTS, REACH_S
from apnealab.firmware_model.detectors.learned.resampling import Resampler
from apnealab.sim.events import Event


@dataclass(frozen=True)
class Example:
    """A night with a row of features for each second, and its events."""

    features: np.ndarray
    sizes: np.ndarray
    """The size of the breaths in each second, as a share of the baseline."""
    swings: np.ndarray
    """The range of SpO2 after each second."""
    events: list[Event]

    def labels(self):
        """Return the true `OUTPUTS` of each second."""
        labels = np.zeros((len(self.features), len(OUTPUTS)), np.float16)
        for event in self.events:
            is_dead = event.kind == "no-signal"
            labels[round(event.start_s) : round(event.end_s)] = not is_dead, is_dead
        return labels


def example(airflow, spo2, events):
    """Compute the features as the detector does. Half precision lets many nights fit in memory."""
    seconds = Resampler(0).process(airflow, spo2)
    breathing, sizes, baselines = AirflowFeatures().process(seconds.airflow)
    oxygen, swings = Spo2Features().process(seconds.spo2)
    swings = np.append(swings[REACH_S:], np.full(REACH_S, np.nan))
    shares = np.minimum(sizes / baselines, 1)
    arrays = np.hstack([breathing, oxygen]), shares, swings
    return Example(*(one.astype(np.float16) for one in arrays), events)
