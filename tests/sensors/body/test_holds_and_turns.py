"""The two disturbances that are laid over a night, judged by what the sensors show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from apnealab.scenarios import Scenario, load_scenario
from apnealab.sensors import Accelerometer, NasalPressure, measure
from apnealab.sensors.body.patient import Patient
from apnealab.sim import Event, InputError, Signal


def hold(start_s, duration_s=35):
    return {"kind": "hold", "start_s": start_s, "duration_s": duration_s}


def turn(start_s, **details):
    return {"kind": "turn", "start_s": start_s, "duration_s": 12, **details}


def night(name, *disturbances, sensor=None, duration="15min", **settings):
    scenario = load_scenario(name).with_settings({"disturbances": disturbances, **settings})
    return measure(sensor, scenario, duration=duration, rate_hz=25, seed=2)


def until(signal, end_s):
    return signal.between(0, end_s).values


@pytest.mark.parametrize("name", ["severe-osa", "cheyne-stokes", "protocol-a", "breath-hold-test"])
def test_a_hold_stops_the_air_and_replaces_only_the_events_near_it(name):
    plain = night(name, sensor=NasalPressure())
    start_s = plain.truth.events[1].start_s - 3
    held = night(name, hold(start_s), sensor=NasalPressure())
    near = Event(start_s - 4, 43, "")
    replaced = [event for event in plain.truth.events if event.overlap_s(near)]
    spared = [event for event in plain.truth.events if event not in replaced]
    assert list(held.truth.events) == sorted([*spared, Event(start_s, 35, "central")])
    assert (held.truth.stages, held.truth.postures) == (plain.truth.stages, plain.truth.postures)
    for series in ("arousals", "movements"):
        before, after = (set(getattr(one.truth, series)) for one in (plain, held))
        assert after <= before
        for lost in before - after:
            assert any(0 <= lost.start_s - event.end_s < 15 for event in replaced)
    assert not any(one.start_s == replaced[0].end_s for one in held.truth.arousals)

    pressure = held.signals["in"]
    assert np.array_equal(until(pressure, start_s - 0.1), until(plain.signals["in"], start_s - 0.1))
    still, breathing = (pressure.between(start_s + a, start_s + b) for a, b in ((1, 34), (35, 39)))
    assert np.ptp(still.values) < 0.05 * np.ptp(breathing.values)
    assert np.ptp(held.truth.chest.between(start_s, start_s + 35).values) == 0
    sao2 = held.truth.sao2.between(start_s, start_s + 80).values
    assert sao2.min() < held.truth.person.resting_sao2_percent - 3


def test_of_two_holds_that_meet_the_later_in_the_list_stays():
    held = night("healthy", hold(60), hold(30, 28), hold(95, 12), duration=120, awake=True, ahi=0)
    assert held.truth.events == (Event(30, 28, "central"), Event(95, 12, "central"))


@settings(max_examples=25)
@given(holds=st.lists(st.builds(hold, st.floats(0, 130), st.floats(1, 40)), min_size=1, max_size=3))
def test_any_holds_keep_the_lungs_whole(holds):
    events = [{"kind": "central", "start_s": start_s, "duration_s": 10} for start_s in (0, 50)]
    truth = measure(None, Scenario(duration_s=200, events=events, disturbances=holds)).truth
    last = holds[-1]
    assert not truth.airflow.between(
        last["start_s"], last["start_s"] + last["duration_s"] - 0.05
    ).values.any()
    assert np.abs(np.diff(truth.chest.values)).max() < 0.25
    lungs_l = np.cumsum(truth.airflow.values) / truth.airflow.rate_hz
    assert abs(lungs_l[-250:].min()) < 0.1  # all that went in came out


def test_replayed_breathing_cannot_be_held():
    airflow = Signal(0.3 * np.sin(np.arange(1500) / 16), 25, "L/s")
    with pytest.raises(InputError, match="hold at 20 s, but the breathing is replayed"):
        Patient(Scenario(disturbances=[hold(20)]), seed=0, replay={"airflow": airflow})


def test_quarter_turns_take_gravity_round_the_body():
    turns = [turn(start_s) for start_s in (20, 50, 80, 110, 140)]
    sensor = Accelerometer(slope_deg=0)
    turned = night("protocol-a", *turns, sensor=sensor, duration=170, posture="sitting")
    postures = turned.truth.postures
    kinds = ["sitting", "supine", "left", "prone", "right", "supine"]
    assert [posture.kind for posture in postures] == kinds
    assert [posture.start_s for posture in postures] == [0, 26, 56, 86, 116, 146]
    assert [move.kind for move in turned.truth.movements] == ["turn"] * 5

    def gravity(start_s, end_s):
        return [turned.signals[axis].between(start_s, end_s).values.mean() for axis in "xyz"]

    # The sensor reads +1 along whichever axis points up, and x is the patient's left.
    upward = [(0, 1, 0), (0, 0, 1), (-1, 0, 0), (0, 0, -1), (1, 0, 0), (0, 0, 1)]
    for at_s, axis in zip(range(5, 170, 30), upward, strict=True):
        assert np.dot(gravity(at_s, at_s + 10), axis) > 0.9
    assert gravity(86, 92)[0] < -0.5  # from the left to the front, not by way of the back


def test_a_turn_lasts_until_the_next_drawn_one_and_changes_nothing_else():
    plain = night("restless", sensor=Accelerometer(), duration="90min")
    first, second, *rest = plain.truth.postures
    start_s = first.end_s - 200
    turned = night(
        "restless", turn(start_s, posture="Sitting"), sensor=Accelerometer(), duration="90min"
    )
    assert turned.truth.postures == (
        Event(0, start_s + 6, first.kind),
        Event(start_s + 6, 194, "sitting"),
        second,
        *rest,
    )
    assert turned.truth.events == plain.truth.events
    assert np.array_equal(turned.truth.airflow.values, plain.truth.airflow.values)
    for axis, signal in turned.signals.items():
        assert np.array_equal(until(signal, start_s), until(plain.signals[axis], start_s))
        later = (
            one.between(second.start_s + 6, 5400).values for one in (signal, plain.signals[axis])
        )
        np.testing.assert_allclose(*later, atol=1e-5)
    shaking, calm = (
        turned.signals["x"].between(at_s, at_s + 5) for at_s in (start_s, start_s + 20)
    )
    assert shaking.values.std() > 5 * calm.values.std()
