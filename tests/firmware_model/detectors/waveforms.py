"""Airflow and light as 10-bit codes, whose pauses, rates and ratios are known by construction."""

from itertools import pairwise

import numpy as np

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.sim.signals import Samples

RATE_HZ = 50
TIMES_S = np.arange(400 * RATE_HZ) / RATE_HZ


def breathing(*pauses, depth=0.0):
    """15 breaths a minute, with each (start, length) scaled to `depth` below the mean."""
    values = np.sin(2 * np.pi * TIMES_S / 4)
    for start_s, length_s in pauses:
        inside = (start_s <= TIMES_S) & (start_s + length_s > TIMES_S)
        values[inside] = depth * values[inside] - 0.02
    return {"airflow": Samples(TIMES_S, 500 + 100 * values)}


def light(level, modulation, bpm):
    return level * np.exp(modulation / 2 * np.sin(2 * np.pi * bpm / 60 * TIMES_S))


def two_colours(ratio=0.5, bpm=75):
    red, infrared = light(400, 0.2 * ratio, bpm), light(600, 0.2, bpm)
    return {"red": Samples(TIMES_S - 0.01, red), "infrared": Samples(TIMES_S, infrared)}


def taking_turns(ratio, red_level=800):
    values = np.where(TIMES_S % 10 < 5, light(red_level, 0.01 * ratio, 72), light(4000, 0.01, 72))
    return {"ppg": Samples(TIMES_S, values)}


def detect(kind, samples, cuts_s=(), **options):
    streams = dict.fromkeys(samples, Stream(RATE_HZ, 5 / 1024, 1023))
    detector = detector_spec({"kind": kind, **options}).start(streams)
    edges_s = [-np.inf, *sorted(cuts_s), np.inf]
    parts = []
    for start_s, end_s in pairwise(edges_s):
        block = {name: series.between(start_s, end_s) for name, series in samples.items()}
        parts.append(detector.process(block))
        for series in parts[-1].readings.values():
            assert np.all((start_s <= series.times_s) & (series.times_s < end_s))
    return Findings.join([*parts, detector.finish()])
