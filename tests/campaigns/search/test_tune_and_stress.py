import shlex
from pathlib import Path

import pytest

import apnealab
from apnealab.campaigns.space.parts import draw_part_values, toleranced_parts
from apnealab.devices.catalog import DEVICES
from apnealab.devices.device import stored_device
from apnealab.outputs import as_toml
from apnealab.scenarios.catalog import SCENARIOS
from apnealab.scenarios.scenario import scenario_to_table

NIGHT = "breath-hold-test"
E12 = (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
FEW = {"seeds": 2, "fresh_seeds": 2, "workers": 1}


def counts(score):
    return [score[name] for name in ("true_positives", "false_positives", "false_negatives")]


def test_tune_mends_a_device_and_its_file_gives_the_same_nights(device, tmp_path):
    options = {
        "device": device,
        "settings": {"airflow.C1": "470uF"},
        "search": {"airflow.C1": "1u..470u", "detector.alarm_s": "20..40"},
        "require": "f1 >= 0.9",
        "budget": 8,
        "ngspice_duration": 130,
    }
    tuning = apnealab.tune(NIGHT, **options, **FEW, out=tmp_path / "out")
    assert tuning.passed
    assert list(tuning.settings) == ["airflow.C1"]  # the alarm makes no difference
    assert int(f"{tuning.settings['airflow.C1']:.1e}"[:3].replace(".", "")) in E12
    stages = tuning.stages
    assert stages["original"].summary["f1"] < 0.9 <= stages["tolerance"].summary["f1"]
    assert {run["seed"] for run in tuning.runs if run["stage"] == "search"} == {0, 1}
    assert [run["seed"] for run in stages["tuned"].runs] == [2, 3]
    assert counts(stages["ngspice"].runs[0]) == [1, 0, 0]
    assert stages["tolerance"].runs[0]["airflow.headroom_v"] != pytest.approx(
        stages["tuned"].runs[0]["airflow.headroom_v"], abs=1e-3
    )
    night = apnealab.run(NIGHT, device=tmp_path / "out/device.toml", seed=2)
    assert night.device == tuning.device == apnealab.open_campaign(tmp_path / "out").device
    assert night.score.alarm_latency_s == pytest.approx(stages["tuned"].runs[0]["latency_s"])

    journal = tmp_path / "out/runs.jsonl"
    whole, table = journal.read_bytes(), (tmp_path / "out/results.csv").read_bytes()
    journal.write_bytes(whole[: len(whole) // 2])
    apnealab.tune(NIGHT, **options, **FEW, out=tmp_path / "out")
    assert (tmp_path / "out/results.csv").read_bytes() == table


def test_a_constraint_outranks_the_goal(device):
    options = {"search": {"airflow.Rg2": "510,1k5,2k"}, "ngspice_duration": 0, **FEW}
    free, held = (
        apnealab.tune(NIGHT, device=device, minimize="airflow.headroom_v", require=one, **options)
        for one in ((), "airflow.headroom_v >= 1.5")
    )
    assert free.settings == {"airflow.Rg2": 510}
    assert held.settings != free.settings


def test_tune_exits_with_1_if_nothing_meets_the_requirement(cli, device, no_pictures):
    few = ("--seeds", 1, "--fresh-seeds", 1, "--workers", 1, "--ngspice-duration", 0)
    common = ("tune", NIGHT, "--device", device, *few, "--out", "out")
    assert "cannot be tuned" in cli(*common, "--search", "patient.bmi=20..30").err
    printed = cli(*common, "--search", "adc.bits=10,12", "--require", "latency_s < 1")
    assert (printed.code, "NOT met (fresh patients)" in printed.out) == (1, True)


def test_stress_saves_the_mildest_failure_and_its_command_shows_it(cli, device):
    printed = cli(
        *("stress", NIGHT, "--device", device, "--require", "f1 >= 0.9", "--out", "out"),
        *("--search", "artefact.temperature-drift=0..20", "--search", "room.light_lux=0,500"),
        *("--seeds", 2, "--fresh-seeds", 1, "--workers", 1),
    )
    assert printed.code == 1, printed.err
    stress = apnealab.open_campaign("out")
    ((path, drift_c),) = stress.failure.settings.items()
    f1 = {one.settings.get(path, 0): one.summary["f1"] for one in stress.outcomes[:-1]}
    assert f1[drift_c] < 0.9 <= f1[drift_c - 2]
    assert apnealab.load_scenario("out/scenario.toml") == stress.scenario
    command = printed.out.partition("To see it fail: ")[2].splitlines()[0]
    score = cli(*shlex.split(command)[1:], "--json").json["score"]
    assert counts(score) == counts(stress.failure.runs[stress.seed]) != [3, 0, 0]


def test_stress_finds_a_failure_that_takes_parts_off_their_values(device):
    options = {"device": device, "seeds": 1, "fresh_seeds": 1, "workers": 1, "duration": 30}
    nominal_v = apnealab.sweep(NIGHT, device=device, seeds=1, workers=1, duration=30).runs[0]
    stress = apnealab.stress(
        NIGHT,
        require=f"airflow.headroom_v >= {nominal_v['airflow.headroom_v'] - 0.01}",
        search={"room.light_lux": "0..500"},
        tolerances={"R": "5%"},
        budget=6,
        **options,
    )
    ((path, value),) = stress.failure.settings.items()
    assert path in ("airflow.Rg1", "airflow.Rg2")  # they set the gain
    assert stress.device.channels["airflow"].parts == {path.removeprefix("airflow."): value}


def test_stress_passes_a_device_that_holds(device, tmp_path):
    search = {"room.light_lux": "0..500"}
    stress = apnealab.stress(NIGHT, device=device, search=search, budget=2, out=tmp_path, **FEW)
    assert (stress.passed, stress.scenario) == (True, None)
    assert not (tmp_path / "scenario.toml").exists()


def test_parts_are_drawn_within_their_tolerances():
    given = {"R": "0%", "C": 0, "airflow.c1": "20%"}
    parts = toleranced_parts(apnealab.load_device("thermocouple"), given)
    farads = [value for seed in range(200) for value in draw_part_values(parts, seed).values()]
    assert (min(farads), max(farads)) == pytest.approx((0.8e-6, 1.2e-6), rel=0.02)


@pytest.mark.parametrize(
    ("load", "store", "names"),
    [
        (apnealab.load_device, stored_device, DEVICES.names()),
        (apnealab.load_scenario, scenario_to_table, SCENARIOS.names()),
    ],
)
def test_every_built_in_is_written_as_a_file_that_loads_as_itself(load, store, names, tmp_path):
    for name in names:
        Path(tmp_path, "file.toml").write_text(as_toml(store(load(name))), encoding="utf-8")
        assert load(tmp_path / "file.toml") == load(name)
