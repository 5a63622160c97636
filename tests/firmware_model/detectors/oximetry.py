"""SpO2 series and three-phase light, whose answers are known by construction."""

from itertools import pairwise

import numpy as np

from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.sim.signals import Samples

TWELVE = [99.6092, 99.8450, 97.6656, 97.9422, 97.5168, 98.8377]
TWELVE += [98.3776, 97.7214, 98.5778, 99.2596, 98.3312, 98.6281]
SECONDS = np.arange(3600.0)
FAST_S = np.arange(300 * 50) / 50


def run(kind, samples, cuts_s=(), **options):
    rates_hz = {name: 1 / np.diff(series.times_s[:2])[0] for name, series in samples.items()}
    streams = {name: Stream(rate_hz, None, 4095) for name, rate_hz in rates_hz.items()}
    detector = detector_spec({"kind": kind, **options}).start(streams)
    parts = [
        detector.process({name: series.between(*block) for name, series in samples.items()})
        for block in pairwise([-np.inf, *sorted(cuts_s), np.inf])
    ]
    found = Findings.join([*parts, detector.finish()])
    return found, found.summary


def dips(*depths, every_s=300, times_s=SECONDS):
    """96 %, with triangular dips that fall for 30 s and recover in 15 s."""
    values = np.full(len(times_s), 96.0)
    for index, depth in enumerate(depths, start=1):
        values -= np.interp(times_s - index * every_s, [0, 30, 45], [0, depth, 0])
    return {"spo2": Samples(times_s, values)}


def light(ratio=0.6, ambient=200.0):
    pulse = 0.01 * np.sin(2 * np.pi * 1.2 * FAST_S)
    lit = {
        "red": 1500 * np.exp(-ratio * pulse),
        "infrared": 2500 * np.exp(-pulse),
        "dark": 0 * pulse,
    }
    return {name: Samples(FAST_S, values + ambient) for name, values in lit.items()}
