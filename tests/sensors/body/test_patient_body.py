from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks

from apnealab.scenarios import Scenario, load_scenario
from apnealab.scenarios.traits import AIRWAY_TRAITS, Traits
from apnealab.sensors import measure
from apnealab.sensors.body.patient import Patient
from apnealab.sim import InputError
from apnealab.sim.spans import Span

HOLDS = load_scenario("breath-hold-test")


def one_event(kind, duration_s=30, **patient):
    event = {"kind": kind, "start_s": 120, "duration_s": duration_s}
    return Scenario(duration_s=420, events=[event], patient=patient)


def swing(signal, start_s, end_s):
    return np.ptp(signal.between(start_s, end_s).values)


@pytest.mark.parametrize("block_s", [0.13, 7.77, 400])
def test_block_size_changes_nothing(live, block_s):
    busy = {"duration_s": 310, "movements_per_hour": 120, "patient.ectopic_beats_per_hour": 900}
    scenario = load_scenario("severe-osa").with_settings(busy)
    usual, cut = live(scenario), live(scenario, block_s=block_s)
    for name in ("airflow", "effort", "chest", "sao2", "motion", "beats"):
        np.testing.assert_array_equal(getattr(cut, name).values, getattr(usual, name).values)


def test_spans_must_follow_each_other():
    with pytest.raises(InputError, match="starts at 0 s, not 5 s"):
        Patient(HOLDS, seed=0).advance(Span(5, 10))


def test_seed_draws_the_person_and_a_set_trait_leaves_the_rest():
    first, second = (asdict(Patient(HOLDS, seed=seed).person) for seed in (1, 2))
    assert first.keys() == Traits.model_fields.keys()
    assert first != second
    changed = Patient(HOLDS.with_settings({"patient.heart_rate_bpm": 99}), seed=1).person
    assert asdict(changed) == first | {"heart_rate_bpm": 99}


@pytest.mark.parametrize("seed", range(12))
def test_holds_come_at_the_scripted_instants_after_breathing_out(live, seed):
    flow = live(HOLDS, seed=seed).airflow
    for hold in HOLDS.events:
        assert np.abs(flow.between(hold.start_s, hold.end_s).values).max() < 1e-6
        assert (flow.between(hold.start_s - 1, hold.start_s).values < 0).all()
        assert (flow.between(hold.end_s + 0.03, hold.end_s + 0.8).values > 0).all()
    peaks, _ = find_peaks(flow.between(0, 110).values, height=0.1)
    assert 12.5 < 60 * flow.rate_hz / np.diff(peaks).mean() < 18.5


def test_truth_is_what_a_scorer_marks_on_the_airflow(live):
    night = live(load_scenario("moderate-osa").with_settings({"duration_s": "2h"}))
    flow = night.airflow
    quiet = flow.between(0, 120).values
    moving_s = flow.times_s[np.abs(flow.values) > 0.1 * quiet.max()]
    pauses = np.flatnonzero(np.diff(moving_s) >= 10)
    apneas = [event for event in night.events if event.kind != "hypopnea"]
    assert moving_s[pauses] == pytest.approx([event.start_s for event in apneas], abs=0.8)
    assert moving_s[pauses + 1] == pytest.approx([event.end_s for event in apneas], abs=0.2)
    for event in set(night.events) - set(apneas):
        assert 0.1 < swing(flow, event.start_s, event.end_s) / np.ptp(quiet) < 0.7


@pytest.mark.parametrize(
    ("kind", "early", "late"),
    [("obstructive", True, True), ("central", False, False), ("mixed", False, True)],
)
def test_effort_tells_the_kinds_apart(live, kind, early, late):
    effort = live(one_event(kind)).effort
    assert (swing(effort, 120, 130) > 0.1) == early
    assert (swing(effort, 140, 150) > 1.3) == late


def test_quiet_breathing_has_the_set_traits(live):
    traits = {"tidal_volume_l": 0.6, "breathing_rate_bpm": 10, "heart_rate_bpm": 55}
    night = live(
        Scenario(duration_s="1h", awake=True, patient=traits | {"resting_sao2_percent": 94})
    )
    assert 60 * np.maximum(night.airflow.values, 0).mean() == pytest.approx(6, rel=0.03)
    assert abs(night.airflow.values.mean()) < 1e-3
    assert night.sao2.values.mean() == pytest.approx(94, abs=0.2)
    assert len(night.beats) / 60 == pytest.approx(55, rel=0.02)
    np.testing.assert_allclose(np.diff(night.beats.times_s), night.beats.values[1:])


def test_chest_is_sucked_in_against_a_closed_airway(live):
    night = live(one_event("obstructive"))
    for window, sign in (((60, 120), 1), ((120, 150), -1)):
        chest, effort = (series.between(*window).values for series in (night.chest, night.effort))
        assert sign * np.corrcoef(chest, effort)[0, 1] > 0.99


def test_cheyne_stokes_waxes_and_wanes_between_central_apneas():
    truth = measure(None, "cheyne-stokes", duration="1h", seed=2).truth
    assert {event.kind for event in truth.events} == {"central"}
    cycles = [(one, two) for one, two in pairwise(truth.events) if two.start_s - one.end_s < 90]
    assert len(cycles) > 25
    for one, two in cycles:
        assert two.start_s - one.start_s >= 40
        middle_s = (one.end_s + two.start_s) / 2
        crest = swing(truth.airflow, middle_s - 4, middle_s + 4)
        assert swing(truth.airflow, one.end_s, one.end_s + 3) < 0.5 * crest
        assert swing(truth.airflow, two.start_s - 3, two.start_s) < 0.5 * crest


def test_natural_sleep_has_sighs_and_is_steadiest_when_deep():
    truth = measure(
        None, Scenario(duration_s="4h", arousals_per_hour=0, movements_per_hour=0)
    ).truth
    peaks, _ = find_peaks(truth.effort.values, height=0.3)
    depths, times_s = truth.effort.values[peaks], truth.effort.times_s[peaks]
    assert 0.5 < np.count_nonzero(depths > 2.2) / 4 < 12

    def unrest(stage):
        bouts = [bout for bout in truth.stages if bout.kind == stage]
        return np.std(
            np.hstack([depths[(times_s > b.start_s) & (times_s < b.end_s)] for b in bouts])
        )

    assert unrest("N3") < 0.6 * unrest("REM")


def test_forehead_sees_a_desaturation_before_the_finger():
    truth = measure(None, one_event("central", circulation_delay_s=20)).truth
    finger_s, forehead_s = (s.times_s[s.values.argmin()] for s in (truth.sao2, truth.forehead_sao2))
    assert 150 < forehead_s < finger_s - 8


def test_ectopic_beat_is_early_wide_weak_and_made_up_for():
    scenario = Scenario(duration_s="1h", awake=True, patient={"ectopic_beats_per_hour": 100})
    beats = measure(None, scenario).truth.heartbeats
    at = np.flatnonzero(beats.ectopic[2:-1]) + 2
    assert len(at) == pytest.approx(100, abs=30)
    usual_s = np.median(beats.rr_s)
    assert np.median(beats.rr_s[at]) < 0.8 * usual_s
    assert np.median(beats.rr_s[at] + beats.rr_s[at + 1]) == pytest.approx(2 * usual_s, rel=0.03)
    assert (beats.qrs_end_s - beats.qrs_start_s)[at].min() > 0.12
    assert np.isnan(beats.p_start_s[at]).all()
    assert beats.stroke[at].max() < 0.6


@pytest.mark.parametrize("rate_bpm", [45, 60, 100])
def test_qt_follows_bazetts_formula(rate_bpm):
    traits = {"heart_rate_bpm": rate_bpm, "qtc_s": "420ms", "qt_per_desaturation_s": 0}
    beats = measure(None, Scenario(duration_s=600, awake=True, patient=traits)).truth.heartbeats
    assert np.median(beats.qt_s / np.sqrt(beats.rr_s)) == pytest.approx(0.42, abs=0.004)


def test_hypoxia_lengthens_qt():
    plain, prone = (
        measure(None, one_event("central", 40, qt_per_desaturation_s=gain_s)).truth
        for gain_s in (0, 0.003)
    )
    lost = plain.person.resting_sao2_percent - plain.sao2.values.min()
    longer = prone.heartbeats.qt_s / plain.heartbeats.qt_s - 1
    assert plain.person.qtc_s * longer.max() == pytest.approx(0.003 * lost, rel=0.05)


@pytest.mark.parametrize("delay_s", [12, 26])
def test_lowest_saturation_reaches_the_finger_late(live, delay_s):
    sao2 = live(one_event("central", circulation_delay_s=delay_s)).sao2
    assert sao2.times_s[sao2.values.argmin()] - 150 == pytest.approx(delay_s, abs=1)


def test_small_lungs_desaturate_further(live):
    small, large = (live(one_event("central", lung_volume_l=litres)).sao2 for litres in (1.2, 3.5))
    assert small.values.min() < large.values.min() - 5


def test_heart_slows_in_an_apnea_and_surges_after_it(live):
    rates = []
    for seed in range(8):
        beats = live(one_event("obstructive"), seed=seed).beats
        windows = ((60, 120), (140, 150), (153, 163))
        rates.append([60 / beats.between(*window).values.mean() for window in windows])
    before, during, after = np.mean(rates, axis=0)
    assert during < before - 2
    assert after > before + 8


def limits(name):
    lowest, highest = Traits.model_fields[name].metadata
    return st.sampled_from([None, lowest.ge, highest.le])


@settings(max_examples=40)
@given(
    traits=st.fixed_dictionaries(
        {name: limits(name) for name in Traits.model_fields if name not in ("sex", *AIRWAY_TRAITS)}
    ),
    kind=st.sampled_from(["obstructive", "mixed", "hypopnea", "hold"]),
    duration_s=st.floats(1, 300),
)
def test_any_accepted_patient_stays_physical(live, traits, kind, duration_s):
    night = live(one_event(kind, duration_s, **traits))
    assert np.abs(night.airflow.values).max() < 30
    assert 0 <= night.sao2.values.min() <= night.sao2.values.max() <= 100
    assert 0.27 < night.beats.values.min() <= night.beats.values.max() < 2.65


@settings(max_examples=40)
@given(
    traits=st.fixed_dictionaries(
        {name: limits(name) for name in Traits.model_fields if name != "sex"}
    )
)
def test_any_accepted_clinic_patient_stays_physical(live, traits):
    night = live(Scenario(population="clinic", duration_s=400, patient=traits))
    assert np.abs(night.airflow.values).max() < 30
    assert 0 <= night.sao2.values.min() <= night.sao2.values.max() <= 100
    assert 0.27 < night.beats.values.min() <= night.beats.values.max() < 2.65
