"""What a night says of devices that a single number would flatter."""

import re
from dataclasses import replace

import numpy as np
import pytest

import apnealab
from apnealab import Detection, Detector, Findings, Signal


class Blind(Detector):
    inputs = ("airflow",)

    def process(self, samples):
        return Findings()

    def finish(self):
        return Findings(tuple(Detection(at, 60, "apnea", at + 10) for at in range(0, 1800, 60)))


class NoSignal(Blind):
    def finish(self):
        return Findings((Detection(0, 100, "no-signal", 10),))


class Mute(Blind):
    outputs = ("spo2", "pulse_rate")

    def finish(self):
        return Findings()


def shown(night):
    return {line.name: line for line in night.headlines}


def run(scenario, **options):
    return apnealab.run(scenario, **{"device": "thermocouple", "cross_check": False} | options)


@pytest.fixture(scope="module")
def blind():
    return run("severe-osa", detector=Blind, duration="30min")


@pytest.fixture(scope="module")
def page(blind, tmp_path_factory):
    return blind.save(tmp_path_factory.mktemp("blind")).read_text(encoding="utf-8")


def test_events_back_to_back_are_shown_to_be_chance(blind, page):
    assert blind.score.sensitivity > 0.8
    assert blind.to_dict()["score"]["chance_f1"] == pytest.approx(blind.score.f1, abs=0.08)
    assert "no better than chance.</h1>" in page
    assert {"F1", "Strict F1", "Chance F1"} <= shown(blind).keys()
    assert not {"Alarm latency", "Event to alarm"} & shown(blind).keys()


def test_an_oximeter_stuck_at_97_is_said_not_to_follow(blind, page):
    assert blind.to_dict()["spo2_coverage"] > 0.99
    assert blind.oximetry.by_range[80, 90].bias > 7
    assert shown(blind)["SpO2 follows"].value == "no"
    assert "does not follow the truth" in page


def test_the_ahi_is_per_hour_of_sleep_and_the_rei_per_hour_of_recording(blind):
    asleep_s = 1800 - sum(min(b.end_s, 1800) - b.start_s for b in blind.stages if b.kind == "wake")
    assert 0 < asleep_s < 1800
    result, true_count = blind.to_dict(), len(blind.true_events)
    assert result["sleep_s"] == pytest.approx(asleep_s)
    assert result["ahi"] == result["rei"] == 60
    assert result["true_ahi"] == result["true_rei"] == 2 * true_count
    assert result["true_sleep_ahi"] == pytest.approx(3600 * true_count / asleep_s)
    assert shown(blind)["AHI"].value == f"{3600 * 30 / asleep_s:.1f} /h"
    assert shown(blind)["REI"].value == "60.0 /h"


def test_there_is_no_ahi_awake_or_under_replay(blind):
    awake = replace(blind, stages=(apnealab.Event(0, 1800, "wake"),))
    replayed = run(None, replay={"spo2": Signal([95] * 20, 1, "%")})
    assert (awake.sleep_s, awake.sleep_ahi) == (0, None)
    assert (replayed.sleep_s, replayed.sleep_ahi) == (None, None)
    assert shown(replayed).keys() & {"AHI", "REI"} == {"REI"}


def test_the_currents_on_the_page_add_up(blind, page):
    table = page[page.index("Mean current") :].partition("</table>")[0]
    *parts, rail, battery, stated = map(float, re.findall(r'"number">([\d.]+)<', table))
    volts, battery_volts, efficiency = re.search(r"× (\S+) V / \((\S+) V × (\S+)", table).groups()
    assert sum(parts) == pytest.approx(rail)
    expected = rail * float(volts) / float(battery_volts) / float(efficiency)
    assert battery == pytest.approx(expected, rel=5e-3)
    assert stated == pytest.approx(1e3 * blind.firmware.power.battery_a)


def test_a_detector_without_signal_does_not_pass_for_one_without_false_events():
    night = run("healthy", detector=NoSignal, duration=100)
    assert night.verdict.startswith("No signal for 100.0 % of the night.")
    assert night.to_dict()["no_signal_s"] == 100


def test_a_meter_that_emits_nothing_has_no_coverage_and_no_meter_has_none(blind):
    bare = blind.device.model_copy(update={"meters": {}, "uart": None, "detector": None})
    mute, without = (run("healthy", device=bare, detector=d, duration=20) for d in (Mute, Blind))
    assert (mute.spo2_coverage, mute.pulse_rate_coverage, mute.spo2_arms) == (0, 0, None)
    assert mute.verdict.startswith("The oximeter gave no reading.")
    assert "There was no pulse rate for 100.0 % of the time." in mute.remarks
    assert (without.spo2_coverage, without.pulse_rate_coverage) == (None, None)


def test_only_a_night_of_textbook_breathing_says_that_it_is_one(blind, page, cli):
    assert "textbook night with clear-cut events" in page
    printed = cli("run", "healthy", "--device", "thermocouple", "--duration", "10s").out
    assert "clinic is the harder one" in printed
    breaths = Signal(0.3 * np.sin(np.arange(500) / 16), 25, "L/s")
    for other in (run("clinic", duration=20), run(None, replay={"airflow": breaths})):
        assert "textbook" not in other._repr_html_()


def test_an_oximeter_with_too_little_light_says_why_it_has_no_reading():
    night = run(
        "healthy",
        device="reference",
        duration=30,
        settings={"led.control": False, "led.red_a": 1e-5, "led.infrared_a": 1e-5},
    )
    assert (night.spo2_coverage, night.spo2_arms) == (0, None)
    assert shown(night)["Rejected beats"].detail == "dim 100.0 %"
    assert any("Rejected: dim 100.0 %" in remark for remark in night.remarks)
