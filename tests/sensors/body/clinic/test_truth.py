"""The AASM rules on breaths whose sizes are set by hand. Every breath lasts 4 s."""

import numpy as np
import pytest

from apnealab import Event, Signal
from apnealab.sensors.body.breaths import Breath, BreathWaveforms, peak_to_peak_l_per_s
from apnealab.sensors.body.clinic.truth import score_breathing
from apnealab.sim.spans import Span

ONSET_S, DELAY_S = 160, 15


def score(sizes, *, efforts=None, fall=0, fall_at_s=0, arousal_s=None, stage="N2", rule="1A"):
    volumes = [1] * 40 + sizes + [1] * 30
    pulls = [1] * 40 + (efforts or [1] * len(sizes)) + [1] * 30
    breaths = [
        Breath(4.0 * k, 1.6, 2.4, 0.5 * volume, pull)
        for k, (volume, pull) in enumerate(zip(volumes, pulls, strict=True))
    ]
    end_s = ONSET_S + 4 * len(sizes)
    dip_s = np.array([ONSET_S, end_s, end_s + 10]) + DELAY_S + fall_at_s
    sao2 = Signal(96 - np.interp(np.arange(400.0), dip_s, [0, fall, 0]), 1, "%")
    arousals = [] if arousal_s is None else [Event(end_s + arousal_s, 5, "respiratory")]
    stages = [Event(0, 4.0 * len(breaths), stage)]
    return score_breathing(
        breaths, sao2, arousals=arousals, stages=stages, circulation_delay_s=DELAY_S, rule=rule
    )


@pytest.mark.parametrize(
    ("sizes", "given", "kind"),
    [
        ([0.69] * 3, {"fall": 3.1}, "hypopnea"),
        ([0.72] * 3, {"fall": 8}, None),
        ([0.5] * 2, {"fall": 8}, None),
        ([0.5] * 4, {"fall": 2.9}, None),
        ([0.5] * 4, {"fall": 8, "fall_at_s": 60}, None),
        ([0.5] * 4, {"arousal_s": 2}, "hypopnea"),
        ([0.5] * 4, {"arousal_s": 20}, None),
        ([0.5] * 4, {"arousal_s": 2, "fall": 3.9, "rule": "1B"}, None),
        ([0.5] * 4, {"fall": 4.1, "rule": "1B"}, "hypopnea"),
        ([0.09] * 3, {}, "obstructive"),
        ([0.12] * 3, {}, None),
        ([0.5, 0, 0, 0.5], {"fall": 5}, "hypopnea"),
        ([0.5, 0, 0, 0], {}, "obstructive"),
        ([0] * 3, {"efforts": [0, 0, 0]}, "central"),
        ([0] * 4, {"efforts": [0, 0, 1, 1]}, "mixed"),
        ([0] * 5, {"fall": 8, "stage": "wake"}, None),
    ],
)
def test_the_rules(sizes, given, kind):
    assert score(sizes, **given) == ((Event(ONSET_S, 4 * len(sizes), kind),) if kind else ())


@pytest.mark.parametrize("flattening", [0, 0.05, 0.25])
def test_a_breaths_size_is_that_of_its_waveform(flattening):
    breaths = [Breath(40.0 * k, 15, 25, 0.5, flattening=flattening) for k in range(3)]
    flow = BreathWaveforms(iter(breaths)).advance(Span(0, 40)).airflow
    assert peak_to_peak_l_per_s(breaths[0]) == pytest.approx(np.ptp(flow), rel=1e-4)
