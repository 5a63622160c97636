import csv
import tracemalloc

import edfio
import numpy as np
import pytest

from apnealab.patient_folder import PATIENT_FILES, save_patient
from apnealab.scenarios import load_scenario
from apnealab.sensors import measure


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def test_the_files_hold_the_truth(cli, tmp_path):
    printed = cli(
        "patient", "severe-osa", "--seed", 3, "--duration", "20min", "--out", "p", "--json"
    )
    truth = measure(None, "severe-osa", duration="20min", seed=3).truth
    assert (printed.json["true_ahi"], printed.json["beats"]) == (48, len(truth.heartbeats))

    edf = edfio.read_edf(tmp_path / "p/patient.edf")
    for name in ("airflow", "effort", "sao2", "chest"):
        np.testing.assert_allclose(
            edf.get_signal(name).data, getattr(truth, name).values, atol=1e-3
        )
    assert len(edf.annotations) == 16

    header, *beats = rows_of(tmp_path / "p/beats.csv")
    assert header == ["t_s", "rr_s"]
    expected = np.column_stack((truth.heartbeats.r_s, truth.heartbeats.rr_s))
    np.testing.assert_allclose(np.array(beats, dtype=float), expected, atol=1e-4)

    header, *events = rows_of(tmp_path / "p/events.csv")
    assert header == ["start_s", "duration_s", "kind"]
    assert events == [[str(e.start_s), str(e.duration_s), e.kind] for e in truth.events]
    assert {"stage", "posture", "arousal"} <= {row[3] for row in rows_of(tmp_path / "p/sleep.csv")}


def test_a_seed_gives_the_same_bytes_and_settings_reach_the_patient(cli, tmp_path):
    for folder in ("one", "two"):
        printed = cli("patient", "protocol-b", "--set", "patient.bmi=41", "--out", folder)
        assert "BMI 41" in printed.out
    for name in PATIENT_FILES:
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["helthy"], "Did you mean 'healthy'"),
        (["healthy", "--duration", "0"], "from 1 s"),
        (["healthy", "--set", "ahi=5"], "Did you mean 'scenario.ahi'"),
        (["healthy", "--set", "scenario.ahi=500"], "cannot fit"),
        (["healthy", "--set", "patient.resting_sao2_percent=101"], "less than or equal to 100"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, message):
    printed = cli("patient", *arguments, "--out", "p")
    assert printed.code == 2
    assert message in printed.err
    assert not (tmp_path / "p").exists()


def test_a_file_of_the_users_is_kept(cli, tmp_path):
    (tmp_path / "beats.csv").write_text("mine")
    assert cli("patient", "breath-hold-test", "--out", ".").code == 2
    assert (tmp_path / "beats.csv").read_text() == "mine"


def test_memory_does_not_grow_with_the_night(tmp_path):
    def peak_bytes(duration):
        scenario = load_scenario("healthy").with_settings({"duration_s": duration})
        tracemalloc.start()
        save_patient(scenario, tmp_path / duration, seed=0)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    save_patient(load_scenario("breath-hold-test"), tmp_path, seed=0)  # loads the kernels
    # Six more hours of four signals would take 17 MB.
    assert peak_bytes("12h") < peak_bytes("6h") + 3e6
