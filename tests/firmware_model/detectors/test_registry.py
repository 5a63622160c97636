"""A detector that declares a `kind` can be named wherever a built-in one can."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import apnealab
from apnealab.firmware_model.detectors.catalog import DETECTORS

SOURCE = '''\
import apnealab


class Snore(apnealab.SampleDetector, kind="snore"):
    """Reports one event at a set time."""

    class Options(apnealab.Detector.Options):
        at_s: float = 1.0

    inputs = ("airflow",)

    def start(self):
        self.is_due = True

    def sample(self, time_s, value):
        if self.is_due and time_s >= abs(self.options.at_s):
            self.is_due = False
            self.report(self.options.at_s, 4 / (self.options.at_s - 2))
'''
DEVICE = """\
format = 1
streams.airflow = { channel = "airflow", rate_hz = 50 }
detector = { kind = "snore", at_s = 4 }

[channels.airflow]
sensor = { kind = "thermocouple" }
board = "thermocouple-amplifier"
rate_hz = 200
"""
AIRFLOW = apnealab.Signal(np.sin(np.arange(600) / 5), 10.0)


@pytest.fixture(autouse=True)
def _forget_added_detectors(monkeypatch):
    monkeypatch.setattr(DETECTORS, "_classes", dict(DETECTORS._classes))


@pytest.fixture
def source(tmp_path):
    (tmp_path / "snoring.py").write_text(SOURCE)
    (tmp_path / "device.toml").write_text(DEVICE)
    return tmp_path / "snoring.py"


@pytest.fixture
def _imported(source):
    runpy.run_path(str(source), run_name="snoring")


def times(events):
    return [(event.start_s, event.duration_s) for event in events]


def analyze(at_s):
    return apnealab.analyze(AIRFLOW, detector="snore", settings={"at_s": at_s})


@pytest.mark.usefixtures("_imported")
def test_a_device_file_names_it_and_gives_its_options(cli):
    arguments = "run", "healthy", "--duration", "20s", "--device", "device.toml", "--json"
    for settings, expected in (((), (4, 2)), (("--set", "detector.at_s=6"), (6, 1))):
        events = cli(*arguments, *settings).json["events"]
        assert [(event["start_s"], event["duration_s"]) for event in events] == [expected]
    assert "at_s" in cli(*arguments, "--set", "detector.at_z=6").err


def test_a_device_file_does_not_load_it_from_the_file_beside_it(cli, source):
    printed = cli("run", "healthy", "--duration", "20s", "--device", "device.toml")
    assert printed.code == 2
    assert "Unknown detector 'snore'" in printed.err


@pytest.mark.usefixtures("_imported")
def test_python_names_it_and_the_list_describes_it():
    settings = {"detector.at_s": 3}
    night = apnealab.run(
        "healthy", device="thermocouple", duration=20, detector="snore", settings=settings
    )
    assert times(night.events) == [(3, 4)]
    assert times(analyze(10).events) == [(10, 0.5)]
    assert apnealab.built_in("detectors")["snore"] == "Reports one event at a set time."


@pytest.mark.usefixtures("_imported")
def test_a_failure_gives_the_time_and_the_users_line():
    with pytest.raises(
        apnealab.SimulationError, match=r"at 2\.000 s .* in snoring\.py line 18: ZeroDivisionError"
    ):
        analyze(2)


@pytest.mark.usefixtures("_imported")
def test_what_it_returns_is_checked():
    with pytest.raises(apnealab.SimulationError, match="a length of 0 or more"):
        analyze(1)


def test_a_block_detector_registers_too_and_its_failure_gives_its_line():
    class Blocks(apnealab.Detector, kind="blocks"):
        inputs = ("airflow",)

        def process(self, samples):
            return samples["pressure"]

    place = f"{Path(__file__).name} line {Blocks.process.__code__.co_firstlineno + 1}"
    with pytest.raises(apnealab.SimulationError, match=f"{place}: KeyError"):
        apnealab.analyze(AIRFLOW, detector="blocks")


@pytest.mark.usefixtures("_imported")
@pytest.mark.parametrize(("kind", "owner"), [("aasm", "Aasm"), ("snore", "Snore")])
def test_a_taken_name_is_refused_and_keeps_its_owner(kind, owner):
    with pytest.raises(apnealab.InputError, match=f"Rival cannot be the detector '{kind}'"):

        class Rival(apnealab.SampleDetector, kind=kind):
            pass

    assert DETECTORS.load(kind).__name__ == owner


@pytest.mark.usefixtures("_imported")
def test_a_subclass_does_not_take_over_its_parents_name():
    parent = DETECTORS.load("snore")

    class Louder(parent):
        pass

    assert DETECTORS.load("snore") is parent


def test_a_file_can_be_loaded_twice_and_its_latest_text_counts(cli, source):
    def durations():
        arguments = "healthy", "--duration", "20s", "--device", "thermocouple", "--json"
        found = cli("run", *arguments, "--detector", "snoring.py", "--set", "detector.at_s=4").json
        return [event["duration_s"] for event in found["events"]]

    assert durations() == [2]
    source.write_text(SOURCE.replace("4 /", "10 /"))
    assert durations() == [5]
    assert times(analyze(4).events) == [(4, 5)]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("def sample", "def smaple", "Snore lacks the method 'sample'"),
        ('("airflow",)', '"airflow"', "Snore.inputs must be a tuple of names"),
        ("(apnealab.Detector.Options)", "", "Snore.Options must derive from"),
    ],
)
def test_a_class_that_breaks_the_contract_is_refused_when_named(source, right, wrong, message):
    source.write_text(SOURCE.replace(right, wrong))
    runpy.run_path(str(source), run_name="snoring")
    with pytest.raises(apnealab.InputError, match=message):
        apnealab.analyze(AIRFLOW, detector="snore")


def test_the_command_finds_it_through_an_installed_packages_entry_point(source):
    folder = source.parent
    info = folder / "snoring-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: snoring\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[apnealab.detectors]\nsnore = snoring:Snore\n")
    np.savetxt(
        folder / "flow.csv",
        np.c_[AIRFLOW.times_s, AIRFLOW.values],
        delimiter=",",
        header="time_s,airflow",
        comments="",
    )
    arguments = "analyze", "flow.csv", "--detector", "snore", "--set", "at_s=4", "--json"
    printed = subprocess.check_output(
        [sys.executable, "-m", "apnealab", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
    )
    assert [event["duration_s"] for event in json.loads(printed)["events"]] == [2]
