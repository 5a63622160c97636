"""What a released apnealab offered or stored still works. tests/stored/ only ever grows."""

import importlib
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import typer

import apnealab
from apnealab.chain.run_file import read_setup
from apnealab.cli import app
from apnealab.sim.files import read_toml

STORED = Path(__file__).parent / "stored"
PACKAGES = ["", "circuits", "firmware_model", "hardware", "instruments", "recordings"]
PACKAGES += ["sensors", "sim", "studies"]


def public_surface():
    """Each public name with its arguments and attributes, and each command with its flags."""
    surface = {}
    for package in PACKAGES:
        module = importlib.import_module(f"apnealab.{package}".rstrip("."))
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                parts = inspect.signature(thing).parameters
            else:
                ours = [
                    base
                    for base in getattr(thing, "__mro__", ())
                    if base.__module__.startswith("apnealab")
                ]
                members = [{**vars(base), **inspect.get_annotations(base)} for base in ours]
                parts = {part for own in members for part in own if not part.startswith("model_")}
            surface[f"{module.__name__}.{name}"] = sorted(p for p in parts if p[0] != "_")
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for parameter in command.params for flag in parameter.opts)
        surface[f"apnealab {name}"] = sorted(flag for flag in flags if flag.startswith("--"))
    return surface


def leaves(table, path=()):
    if not isinstance(table, dict):
        return {path: table}
    return {at: leaf for key in table for at, leaf in leaves(table[key], (*path, key)).items()}


def test_no_public_name_argument_or_flag_is_gone():
    today = public_surface()
    for line in (STORED / "surface.txt").read_text().splitlines():
        name, _, parts = line.partition(":")
        assert set(parts.split()) <= set(today[name]), name


@pytest.mark.parametrize("path", sorted(STORED.glob("run-*.json")), ids=lambda path: path.name)
def test_a_stored_run_opens_with_every_value_and_repeats(path):
    record, setup = json.loads(path.read_text(encoding="utf-8")), read_setup(path)
    for part in ("scenario", "device"):
        stored = leaves(record["setup"][part])
        del stored["format",]
        assert stored.items() <= leaves(getattr(setup, part).model_dump(mode="json")).items()
    assert (
        apnealab.repeat(path).score.true_positives == record["results"]["score"]["true_positives"]
    )


def test_stored_scenario_and_device_files_open():
    scenario = apnealab.load_scenario(STORED / "scenario-1.toml")
    written = read_toml(STORED / "scenario-1.toml")
    assert (scenario.ahi, len(scenario.disturbances)) == (15, len(written["disturbances"]))
    device = apnealab.load_device(STORED / "device-1.toml")
    assert list(device.channels) == ["airflow", "ppg", "ecg", "chest"]
    assert (device.adc.conversion_s, device.detector.kind) == (10e-6, "aasm")


def test_an_opened_edf_file_can_be_sent_to_another_process():
    recording = apnealab.read_recording(STORED / "signals-1.edf")
    copied = pickle.loads(pickle.dumps(recording))
    name = recording.channels[0].name
    np.testing.assert_array_equal(copied.signal(name).values, recording.signal(name).values)


def test_a_stored_sweep_opens():
    sweep = apnealab.open_campaign(STORED / "sweep-1")
    assert [run["airflow.C1"] for run in sweep.runs] == [1e-6, 1e-4]
    assert sweep.outcomes[0].summary["sensitivity"] == 1
