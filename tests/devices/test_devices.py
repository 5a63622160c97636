import pytest

import apnealab
from apnealab.devices.catalog import DEVICES


def values(device):
    return {setting.path: setting.value for setting in device.settings()}


@pytest.mark.parametrize("name", DEVICES.names())
def test_every_setting_that_is_shown_can_be_set(name):
    device = apnealab.load_device(name)
    shown = {path: value for path, value in values(device).items() if value is not None}
    assert values(device.with_settings(shown)) == values(device)


def test_settings_reach_parts_sensors_firmware_and_detectors():
    settings = {
        "AIRFLOW.c1": "2.2 µF",
        "airflow.U1.offset_v": "-10uV",
        "airflow.sensor.time_constant_s": "500ms",
        "adc.bits": "12",
        "detector.alarm_s": "1min",
    }
    changed = values(apnealab.load_device("thermocouple").with_settings(settings))
    paths = ["airflow.C1", *list(settings)[1:]]
    assert [changed[path] for path in paths] == [2.2e-6, -1e-5, 0.5, 12, 60]


def test_a_new_detector_takes_its_own_options():
    settings = {"detector.apnea_drop": 0.8, "detector.kind": "aasm"}
    changed = values(apnealab.load_device("thermocouple").with_settings(settings))
    assert changed["detector.apnea_drop"] == 0.8
    assert "detector.least_gap_s" not in changed


def test_a_device_file_finds_its_netlist_beside_itself(tmp_path):
    (tmp_path / "gain.cir").write_text("gain\nE1 out 0 in 0 5000\nR1 out 0 1k\nR2 in 0 1meg\n")
    (tmp_path / "mine.toml").write_text(
        """
        [channels.nose]
        sensor = { kind = "thermocouple" }
        board = "gain.cir"
        parts = { E1 = 8000 }
        [streams]
        airflow = { channel = "nose", rate_hz = 20 }
        [detector]
        kind = "aasm"
        """
    )
    night = apnealab.run("breath-hold-test", device=tmp_path / "mine.toml")
    assert night.score.true_positives == 3
    expected = 8000 * night.signal("nose.in").values
    assert night.signal("nose.out").values == pytest.approx(expected, rel=1e-5)

    (tmp_path / "whole.toml").write_text(night.device.to_toml(), encoding="utf-8")
    (tmp_path / "gain.cir").unlink()
    board = apnealab.load_device(tmp_path / "whole.toml").channels["nose"].build_board()
    assert apnealab.bode(board, [1]).gain == pytest.approx([8000])


@pytest.mark.parametrize("name", apnealab.built_in("devices"))
def test_a_device_written_as_toml_reads_back_the_same(name, tmp_path):
    device = apnealab.load_device(name)
    (tmp_path / "copy.toml").write_text(device.to_toml(), encoding="utf-8")
    assert apnealab.load_device(tmp_path / "copy.toml") == device


def test_a_setting_tells_its_choices():
    choices = {each.path: each.choices for each in apnealab.load_device("chest").settings()}
    assert choices["mcu.scheduler"] == ("superloop", "cooperative", "preemptive")
    assert choices["adc.bits"] == ()


def test_parts_in_a_file_may_be_dotted(tmp_path):
    text = DEVICES.find("oximeter").read_text() + "[channels.ppg.parts]\nU1.offset_v = 0.002\n"
    (tmp_path / "copy.toml").write_text(text)
    assert values(apnealab.load_device(tmp_path / "copy.toml"))["ppg.U1.offset_v"] == 0.002
