"""The whole chain, from scenario to score."""

import numpy as np
import pytest

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare

APNEAS_S = [(110, 125), (180, 192), (230, 250)]  # the published breath-hold test


def breath_holds(*, block_s=120.0, **options):
    setup = prepare("breath-hold-test", "thermocouple", **options)
    return simulate(setup, block_s=block_s, check=False)


def mistakes(night):
    return night.score.false_positives + night.score.false_negatives


@pytest.mark.parametrize("detector", ["threshold-crossing", "aasm"])
@pytest.mark.parametrize("seed", range(12))
def test_the_three_apneas_are_found_and_nothing_else(seed, detector):
    events = breath_holds(seed=seed, detector=detector).events
    assert len(events) == 3
    for event, (start_s, end_s) in zip(events, APNEAS_S, strict=True):
        assert event.start_s == pytest.approx(start_s, abs=5)
        assert event.end_s == pytest.approx(end_s, abs=5)


def test_a_low_pass_100_times_slower_makes_the_score_worse():
    nights = [breath_holds(seed=seed, settings={"airflow.C1": "100uF"}) for seed in range(5)]
    assert all(mistakes(night) > 0 for night in nights)


def test_a_saturated_second_amplifier_makes_the_score_worse():
    night = breath_holds(settings={"airflow.Rg2": "100"})
    assert mistakes(night) >= 2
    assert night.circuits["airflow"].clipped["U2"] > 0.5


def test_the_block_size_changes_nothing():
    usual, odd = breath_holds(), breath_holds(block_s=7.31)
    assert odd.events == usual.events
    assert odd.firmware.to_dict() == usual.firmware.to_dict()
    assert odd.signal_names == usual.signal_names
    for name in usual.signal_names:
        np.testing.assert_allclose(odd.signal(name).values, usual.signal(name).values, rtol=1e-6)


def test_every_event_gives_the_same_night():
    quick, stepped = (breath_holds(duration=130, every_event=flag) for flag in (False, True))
    assert stepped.events == quick.events
    assert np.array_equal(stepped.signal("adc.red").values, quick.signal("adc.red").values)


def test_a_part_changes_the_circuit_and_leaves_the_patient():
    usual, changed = breath_holds(), breath_holds(settings={"airflow.R1": "330k"})
    assert np.array_equal(changed.signal("airflow.in").values, usual.signal("airflow.in").values)
    assert np.std(changed.signal("airflow.out").values) < np.std(usual.signal("airflow.out").values)


def test_ngspice_runs_the_same_night():
    fast, slow = (breath_holds(duration=130, engine=engine) for engine in ("fast", "ngspice"))
    assert slow.circuits["airflow"].engine == "ngspice"
    assert len(slow.events) == len(fast.events) == 1
    difference = slow.signal("adc.airflow").values - fast.signal("adc.airflow").values
    assert np.abs(difference).max() <= 1


def test_a_run_checks_itself_against_ngspice():
    night = apnealab.run("healthy", device="thermocouple", duration="1min")
    assert all(0 < circuit.check.rms_error < 0.001 for circuit in night.circuits.values())
    night = apnealab.run("healthy", device="thermocouple", duration=5, cross_check=False)
    assert [circuit.check for circuit in night.circuits.values()] == [None, None]


def test_codes_are_the_volts_at_the_pin():
    night = breath_holds()
    codes = night.signal("adc.airflow")
    volts = night.signal("airflow.out").at(codes.times_s)
    assert np.abs(codes.values - volts * 1024 / 5).max() < 6  # offset, gain error, INL and noise


def test_the_oximeter_sits_at_its_published_levels_and_reads_the_pulse():
    night = apnealab.run("healthy", device="oximeter", duration="3min")
    red_v, infrared_v = night.signal("ppg.out").at([63, 68])
    assert (red_v, infrared_v) == pytest.approx((0.8, 4.0), rel=0.25)
    assert night.pulse_rate_error_bpm < 5
    assert night.events is night.score is night.ahi is None


def test_a_signal_can_be_replayed_from_memory():
    times_s = np.arange(240 * 20) / 20
    flow = 0.4 * np.sin(2 * np.pi * times_s / 4) * ((times_s < 120) | (times_s > 144))
    replay = {"airflow": apnealab.Signal(flow, 20, "L/s")}
    night = apnealab.run(device="thermocouple", replay=replay)
    assert (night.duration_s, night.score, night.true_ahi) == (240, None, None)
    assert [event.start_s for event in night.events] == [pytest.approx(120, abs=4)]


def test_only_a_long_night_is_thinned():
    assert breath_holds(duration=5).signal("ppg.out").rate_hz == 500
    long, short = (breath_holds(duration=length_s).signal("ppg.out") for length_s in (1801, 1800))
    assert long.rate_hz == 100
    assert np.array_equal(long.values[:1000], short.values[:5000:5])
