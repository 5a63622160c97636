"""The example package, installed with pip and found through its entry points alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import apnealab

DEVICE = Path(__file__).parents[2] / "examples" / "effort-belt" / "belt-monitor.toml"
NIGHT = """
duration_s = "6min"
events = [
  { kind = "central", start_s = 150, duration_s = 30 },
  { kind = "obstructive", start_s = 270, duration_s = 30 },
]
"""


@pytest.fixture
def command(example_site, tmp_path):
    (tmp_path / "night.toml").write_text(NIGHT)

    def call(*arguments):
        line = [sys.executable, "-m", "apnealab", *map(str, arguments), "--json"]
        environment = os.environ | {"PYTHONPATH": str(example_site)}
        done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call


def test_the_belt_tells_the_kinds_of_apnea_apart_through_its_board_and_chip(command, tmp_path):
    night = command("run", "night.toml", "--device", DEVICE, "--out", "run")
    assert [event["kind"] for event in night["events"]] == ["central", "obstructive"]
    # Address, register, address and two bytes of data, at nine bits each.
    read = night["firmware"]["tasks"]["sample:belt_adc"]
    assert read["worst_response_s"] >= 5 * 9 / 400e3

    saved = apnealab.read_recording(tmp_path / "run" / "signals.edf")
    volts = saved.signal("register.effort").between(60, 120).values * 2.048 / 2**15
    assert np.ptp(volts) == pytest.approx(0.02 * (1 + 49.4e3 / 2600), rel=0.5)

    assert command("repeat", "run", "--out", "again")["events"] == night["events"]
    with pytest.raises(apnealab.InputError, match="needs that package installed"):
        apnealab.repeat(tmp_path / "run")


def test_they_work_in_a_sweep_on_two_workers(command, tmp_path):
    options = ["--seeds", 2, "--workers", 2, "--vary", "peripherals.belt_adc.bus_hz=10kHz,400kHz"]
    options += ["--set", "peripherals.belt_adc.rate_hz=250Hz"]
    command("sweep", "night.toml", "--device", DEVICE, *options, "--out", "sweep")
    runs = apnealab.open_campaign(tmp_path / "sweep").runs
    assert [run["error"] for run in runs] == [None] * 4
    # A read takes 4.5 ms on the slow bus, so at most 222 of the 250 a second are made.
    assert [run["dropped_samples"] > 27 * 360 for run in runs[:2]] == [True, True]
    assert [(run["dropped_samples"], run["true_positives"]) for run in runs[2:]] == [(0, 2)] * 2


def test_list_and_show_name_them(command):
    groups = command("list")
    assert groups["sensors"]["piezo-belt"].startswith("A belt around the rib cage")
    assert "piezo-amplifier" in groups["boards"]
    settings = {row["path"]: row["value"] for row in command("show", "ads1115")["settings"]}
    assert (settings["range_v"], settings["channel"]) == (2.048, None)
