import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.scenarios import Scenario, load_scenario
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.sim import InputError


def hold(start_s, duration_s):
    return {"kind": "hold", "start_s": start_s, "duration_s": duration_s}


def upset(kind, **details):
    return {"kind": kind, "start_s": 0, "duration_s": 10, **details}


@pytest.mark.parametrize("name", SCENARIOS.names())
def test_built_in_loads_and_survives_a_round_trip(name):
    scenario = load_scenario(name)
    assert scenario.name == name
    assert scenario.description
    assert Scenario(**scenario.model_dump(mode="json")) == scenario


def test_repr_is_one_short_line():
    assert repr(load_scenario("moderate-osa")) == "<Scenario moderate-osa: 8 h, AHI 21>"
    assert repr(load_scenario("protocol-b")) == "<Scenario protocol-b: 8 min, scripted events: 5>"


def test_listing_imports_nothing_heavy():
    code = (
        "import sys; from apnealab.scenarios.catalog import SCENARIOS; SCENARIOS.descriptions();"
        "sys.exit('numpy' in sys.modules or 'pydantic' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_file_as_people_type_it(tmp_path):
    path = tmp_path / "Mine.toml"
    text = """Duration_s = "1 h 30 min"
[Patient]
Sex = "Female"
tidal_volume_l = "450 mL"
resting_sao2_percent = "95,5 %"
[room]
temperature_c = "18 °C"
[[events]]
kind = "Obstructive"
start_s = "0:01:50"
duration_s = "20 s"
"""
    path.write_text(text, encoding="utf-16", newline="\r\n")
    scenario = load_scenario(path)
    assert (scenario.name, scenario.duration_s, scenario.room.temperature_c) == ("Mine", 5400, 18)
    patient = scenario.patient
    assert (patient.sex, patient.tidal_volume_l) == ("female", 0.45)
    assert patient.resting_sao2_percent == 95.5
    assert (scenario.events[0].kind, scenario.events[0].end_s) == ("obstructive", 130)


def test_error_names_the_file_and_the_setting(tmp_path):
    path = tmp_path / "night.toml"
    path.write_text("[patient]\nheart_rate = 60\n")
    with pytest.raises(InputError, match=r"night\.toml: patient: .*Did you mean 'heart_rate_bpm'"):
        load_scenario(path)


def test_empty_file_is_not_a_quiet_night(tmp_path):
    (tmp_path / "empty.toml").touch()
    with pytest.raises(InputError, match="describes no night"):
        load_scenario(tmp_path / "empty.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"events": [hold(30, 10), hold(10, 25)]}, "at 30 s overlaps the one from 10 s to 35 s"),
        ({"events": [hold(10, 10), hold(21, 10)]}, "follows too closely"),
        ({"events": [hold(10, 10)], "ahi": 5}, "either scripted or drawn"),
        ({"events": [hold(-1, 10)]}, r"events\.0\.start_s"),
        ({"ahi": 150}, "cannot fit.*holds 100"),
        ({"ahi": 90, "room.affects_apnea": True, "room.temperature_c": 18}, "cannot fit"),
        ({"holds.count": 3, "ahi": 5}, "no room for ahi or events"),
        ({"disturbances": [upset("low-perfusion", amount=2)]}, "from 0 to 1, not 2"),
        ({"disturbances": [upset("probe-off", amount=2)]}, "Leave it out"),
        ({"disturbances": [upset("movement", probe="ecg")]}, "Only probe-off names a probe"),
        ({"disturbances": [upset("hold", posture="Left")]}, "Only a turn names a posture"),
        ({"disturbances": [upset("turn", posture="prnoe")]}, "Did you mean 'prone'"),
        ({"disturbances": [hold(0, 301)]}, "up to 300 s, not 301 s"),
        ({"disturbances": [upset("temperature-drift", amount=30)] * 2}, "room to 82 °C"),
        ({"room.humidity_percent": 101}, "100, not 101"),
        ({"mix.obstructive": 0}, "Every share is 0"),
        ({"patient.resting_sao2_percent": 101}, "resting_sao2_percent.* 100, not 101"),
        ({"duration_s": "201h"}, "to 200 h, not 201 h"),
        ({"duration_s": 0}, "from 1 s"),
        ({"patient.sex": "femal"}, "Did you mean 'female'"),
    ],
)
def test_impossible_value_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario().with_settings(settings)


@given(
    path=st.sampled_from([setting.path for setting in Scenario().settings()]),
    value=st.one_of(st.floats(), st.integers(), st.text(max_size=8), st.lists(st.integers())),
)
def test_any_setting_is_refused_cleanly_or_can_be_stored(path, value):
    scenario = Scenario()
    with suppress(InputError):
        scenario = scenario.with_settings({path: value})
    assert Scenario(**scenario.model_dump(mode="json")) == scenario
