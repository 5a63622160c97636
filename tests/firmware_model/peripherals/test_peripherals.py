import json

import numpy as np
import pytest

from apnealab.firmware_model.detectors.sample_detector import SampleDetector
from apnealab.firmware_model.faults import TimedFault

AIRFLOW = {"channel": "airflow", "rate_hz": 100}
EXACT = {"channel": "chest", "offset_g": 0, "gain_error": 0, "noise_g_per_root_hz": 0}
PHASES = {phase: {"channel": "ppg", "phase": phase} for phase in ("red", "infrared", "dark")}


def steady(value):
    return lambda times_s: np.full_like(times_s, value)


class Counter(SampleDetector):
    """Counts its samples, and raises the alarm from 2 s to 3 s."""

    inputs = ("airflow",)
    outputs = ("event_count", "alarm")

    def start(self):
        self.count = 0

    def sample(self, time_s, value):
        self.count += 1
        self.read_out("event_count", self.count)
        self.read_out("alarm", 2 <= time_s < 3)


@pytest.mark.parametrize(
    ("stream", "lost_in_a_stall"),
    [
        ({}, 49),
        ({"interrupt": True, "buffer_samples": 32}, 18),
        ({"interrupt": True, "buffer_samples": 64}, 0),
    ],
    ids=["polled", "small ring", "big ring"],
)
def test_a_stall_of_500_ms_loses_what_no_buffer_holds(run_firmware, stream, lost_in_a_stall):
    spec = {
        "mcu": {"scheduler": "superloop"},
        "streams": {"airflow": AIRFLOW | stream},
        "sd": {"stall": "500ms", "stall_every_s": 20},
    }
    run = run_firmware(spec, 100)
    stalls = run.result.sd.stalls
    assert 3 <= stalls <= 9
    assert run.result.dropped_samples == stalls * lost_in_a_stall
    assert len(run.codes["airflow"]) == 10_000 - run.result.dropped_samples


@pytest.mark.parametrize(("buffer_bytes", "lost_in_a_stall"), [(100, 50), (256, 0)])
def test_pre_emption_saves_the_samples_but_the_log_needs_room(
    run_firmware, buffer_bytes, lost_in_a_stall
):
    sd = {"stall": "500ms", "stall_every_s": 20, "buffer_bytes": buffer_bytes}
    spec = {"mcu": {"scheduler": "preemptive"}, "streams": {"airflow": AIRFLOW}, "sd": sd}
    result = run_firmware(spec, 100).result
    # 200 bytes a second gather for a write's period of 0.25 s, and then for the stall.
    assert result.sd.high_water_bytes == min(150, buffer_bytes)
    assert (result.dropped_samples, result.sd.bytes_lost) == (0, result.sd.stalls * lost_in_a_stall)


def test_a_full_card_stores_nothing(run_firmware):
    spec = {"streams": {"airflow": AIRFLOW}, "sd": {"stall": 0}}
    card = run_firmware(spec, 10.005, faults=[TimedFault("full-card", 6.1)]).result.sd
    assert (card.bytes_written, card.bytes_lost) == (2 * 601, 2 * 400)


def test_room_sensors_read_within_their_tolerances(run_firmware):
    air = {"air.temperature": steady(22.4), "air.humidity": steady(55), "air.co2": steady(600)}
    spec = {"dht11": {"channel": "air"}, "mq135": {"channel": "air", "resistance_error": 0}}
    runs = [run_firmware(spec, 10, volts=air, seed=seed).codes for seed in range(20)]
    assert {codes["temperature"].values[0] for codes in runs} <= {20, 21, 22, 23, 24}
    assert 6 <= np.ptp([codes["humidity"].values[0] for codes in runs]) <= 10
    assert runs[0]["co2"].values == pytest.approx([600] * 5, abs=4)


@pytest.mark.parametrize(("scheduler", "blind_ms"), [("superloop", 25), ("cooperative", 4)])
def test_a_dht11_blocks_a_loop_for_its_read_and_interrupts_for_a_part(
    run_firmware, scheduler, blind_ms
):
    streams = {"fast": {"channel": "ppg", "rate_hz": 1000}}
    spec = {"mcu": {"scheduler": scheduler}, "streams": streams, "dht11": {"channel": "air"}}
    gaps_s = np.diff(run_firmware(spec, 3).codes["fast"].times_s)
    assert 1e3 * gaps_s.max() == pytest.approx(blind_ms, abs=1)


def test_the_clock_gains_its_ppm(run_firmware):
    clock = run_firmware({"ds1307": {"drift_ppm": 2000}}, 1201, volts={}).codes["clock"]
    assert (round(clock.times_s[-1]), clock.values[-1]) == (1200, 1202)


def test_a_stream_can_keep_fewer_bits(run_firmware):
    spec = {"streams": {"ecg": {"channel": "ppg", "rate_hz": 300, "bits": 8}}}
    assert set(run_firmware(spec, 1, volts=steady(2.495)).codes["ecg"].values) == {128}


def test_touches_start_and_stop_the_detectors(run_firmware):
    spec = {"streams": {"airflow": AIRFLOW}, "touch": {"presses_s": [1.005, 3.005]}}
    found = run_firmware(spec, 5, detectors={"d": Counter}, block_s=0.7).result.findings["d"]
    assert found.readings["event_count"].values.tolist() == list(range(1, 201))


def test_a_reset_restarts_the_detectors_and_darkens_the_leds(run_firmware, thermocouple_firmware):
    run = run_firmware(
        thermocouple_firmware, 5, detectors={"d": Counter}, faults=[TimedFault("reset", 2.205)]
    )
    assert run.result.dropped_samples == pytest.approx(0.5 * 150, abs=1)
    assert run.result.uart.phone.readings["event_count"].values.tolist() == [1, 101, 201, 30, 130]
    assert not any(led.held_at([2.21, 2.7]).any() for led in run.plans[0].leds.values())


def test_the_buzzer_follows_the_alarm(run_firmware):
    spec = {"streams": {"airflow": AIRFLOW}, "buzzer": {}}
    sounded_s = run_firmware(spec, 5, detectors={"d": Counter}).result.buzzer.sounded_s
    np.testing.assert_allclose(sounded_s, [(2, 3)], atol=1e-3)


def test_swapped_leds_and_a_low_battery_reach_the_light_and_the_codes(
    run_firmware, thermocouple_firmware
):
    faults = [TimedFault("swapped-leds", 1, 2), TimedFault("low-battery", 3)]
    run = run_firmware(thermocouple_firmware, 4, volts=steady(2), faults=faults)
    in_red_phases_s = [0.01, 1.01, 2.01, 3.01]
    assert run.plans[0].leds["red"].held_at(in_red_phases_s) == pytest.approx(
        [0.01, 0, 0.01, 0.008]
    )
    assert run.plans[0].leds["infrared"].held_at(in_red_phases_s).tolist() == [0, 0.01, 0, 0]
    assert run.codes["airflow"].held_at([2.5, 3.5]) == pytest.approx([412, 515], abs=2)


def test_the_battery_pays_for_each_state_through_the_converter(run_firmware):
    power = {"capacity_mah": 1000, "battery_v": 2.5, "efficiency": 0.8, "loads_a": {"amp": "4mA"}}
    tasks = {"work": {"period_s": 1, "cycles": 8_000_000}}
    spec = {"power": power, "tasks": tasks, "led": {"rate_hz": 1, "red_a": "30mA"}, "uart": {}}
    result = run_firmware(spec, 100).result.power
    rail_ma = (3 + 7 / 2) + (30 + 10) / 2 + 35 + 4
    assert result.battery_life_h == pytest.approx(1000 / (rail_ma * 5 / 2.5 / 0.8), rel=1e-3)


@pytest.mark.parametrize("scheduler", ["superloop", "cooperative", "preemptive"])
def test_with_every_part_and_fault_neither_blocks_nor_reuse_matter(run_firmware, scheduler):
    spec = {
        "mcu": {
            "profile": "atmega2560",
            "scheduler": scheduler,
            "drift_ppm": 70,
            "interrupt_jitter_cycles": 30,
            "jitter_repeat_s": 2,
        },
        "led": {"rate_hz": 20, "phases": list(PHASES), "control": {"hold_s": 3}},
        "streams": {"airflow": AIRFLOW, **PHASES},
        "accelerometer": {"channel": "chest", "fifo_bytes": 120},
        **{name: {"channel": "air"} for name in ("dht11", "mq135")},
        **{name: {} for name in ("ds1307", "touch", "buzzer", "watchdog", "power")},
        "sd": {"stall": "500ms", "stall_every_s": 3},
        "uart": {"dropouts_per_hour": 1000, "dropout_s": 1},
    }
    kinds = ["link-loss", "full-card", "low-battery", "swapped-leds", "reset", "hang"]
    faults = [TimedFault(kind, 1.7 * k + 0.3, 1.7 * k + 3) for k, kind in enumerate(kinds)]
    given = {"volts": lambda t: 1 + np.sin(t), "detectors": {"d": Counter}, "faults": faults}
    whole = run_firmware(spec, 16, **given)
    assert len(whole.result.resets_s) == 2
    for way in ({"block_s": 0.0931}, {"every_event": True}):
        assert_same(whole, run_firmware(spec, 16, **given, **way))


def assert_same(whole, other):
    assert json.dumps(other.result.to_dict()) == json.dumps(whole.result.to_dict())
    series = [run.codes | run.result.findings["d"].readings for run in (whole, other)]
    for name, expected in series[0].items():
        np.testing.assert_equal(series[1][name].times_s, expected.times_s)
        np.testing.assert_allclose(series[1][name].values, expected.values, rtol=0, atol=0)
