"""The AASM rules on airflow alone, and with effort and SpO2."""

import numpy as np
import pytest

from apnealab.sim.signals import Samples
from tests.firmware_model.detectors.oximetry import FAST_S, SECONDS, dips, run
from tests.firmware_model.detectors.waveforms import TIMES_S, breathing, detect


@pytest.mark.parametrize(("depth", "count"), [(0.05, 1), (0.15, 0), (0.5, 0)])
def test_aasm_asks_for_a_fall_of_ninety_per_cent(depth, count):
    assert len(detect("aasm", breathing((200, 24), depth=depth)).events) == count


def test_aasm_ignores_drift_and_scale():
    values = breathing((200, 20))["airflow"].values * 1e-6 + 1e-6 * TIMES_S
    (event,) = detect("aasm", {"airflow": Samples(TIMES_S, values)}).events
    assert event.duration_s == pytest.approx(20, abs=2)


def test_aasm_calls_minutes_of_silence_no_signal():
    found = detect("aasm", breathing((100, 240)))
    assert [event.kind for event in found.events] == ["no-signal"]
    assert found.readings["event_count"].values[-1] == 0


def test_aasm_does_not_take_missing_samples_for_an_apnea():
    kept = (TIMES_S < 200) | (TIMES_S > 232)
    samples = {"airflow": Samples(TIMES_S[kept], breathing()["airflow"].values[kept])}
    assert detect("aasm", samples).events == ()
    assert len(detect("threshold-crossing", samples).events) == 1


def night(effort_during, *, depth=0.0, dip=6.0):
    """Breathing with one event from 100 s to 128 s, and the dip that follows it."""
    breath, inside = np.sin(2 * np.pi * FAST_S / 4), (FAST_S >= 100) & (FAST_S < 128)
    return {
        "airflow": Samples(FAST_S, breath * np.where(inside, depth, 1)),
        "effort": Samples(FAST_S, breath * np.where(inside, effort_during, 1)),
        **dips(dip, every_s=115, times_s=SECONDS[:300]),
    }


@pytest.mark.parametrize(
    ("samples", "kinds"),
    [
        (night(1.0), ["obstructive"]),
        (night(0.0), ["central"]),
        (night(FAST_S > 112), ["mixed"]),
        (night(1.0, depth=0.5), ["hypopnea"]),
        (night(1.0, depth=0.5, dip=2), []),
        (night(1.0, depth=0.8), []),
    ],
)
@pytest.mark.parametrize("cuts_s", [(), np.arange(0, 300, 3.7)])
def test_aasm_names_each_kind_by_its_rule(samples, kinds, cuts_s):
    assert [event.kind for event in run("aasm", samples, cuts_s)[0].events] == kinds


def test_rule_1b_asks_for_four_points():
    samples = night(1.0, depth=0.5, dip=3.2)
    assert [len(run("aasm", samples, desaturation=points)[0].events) for points in (3, 4)] == [1, 0]


def test_a_thermal_probe_that_goes_cold_is_no_signal_and_no_apnea():
    samples = night(1.0, dip=0)
    samples["airflow"].values[(FAST_S >= 100) & (FAST_S < 128)] = -1.6
    assert [event.kind for event in run("aasm", samples)[0].events] == ["no-signal"]


@pytest.mark.parametrize(("waxing", "count"), [(True, 1), (False, 0)])
def test_cheyne_stokes_needs_waxing_and_waning(waxing, count):
    phase_s = FAST_S % 60
    envelope = np.where(phase_s < 40, np.sin(np.pi * phase_s / 40) if waxing else 1, 0)
    breath = Samples(FAST_S, envelope * np.sin(2 * np.pi * FAST_S / 4))
    kinds = [event.kind for event in run("aasm", {"airflow": breath, "effort": breath})[0].events]
    assert (kinds.count("central"), kinds.count("cheyne-stokes")) == (5, count)
