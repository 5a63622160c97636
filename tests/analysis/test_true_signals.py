"""A simulated patient's true signals reach a detector only when they are named."""

import pytest

import apnealab
from apnealab import ApnealabWarning, InputError
from apnealab.hardware.logs.codes import read_codes
from apnealab.patient_folder import save_patient
from apnealab.recordings.formats.edf.writing import write_edf


@pytest.fixture(scope="module")
def night():
    return apnealab.run("mild-osa", device="thermocouple", detector="aasm", duration="20min")


@pytest.fixture(scope="module")
def edf(night, tmp_path_factory):
    return night.save(tmp_path_factory.mktemp("run")).with_name("signals.edf")


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patient")
    save_patient(apnealab.load_scenario("breath-hold-test"), folder, seed=0)
    return folder / "patient.edf"


@pytest.mark.parametrize("channel", [":adc.airflow", ""])
def test_a_run_analysed_again_scores_as_it_did(night, edf, channel):
    with pytest.warns(ApnealabWarning, match="--input spo2=sao2 --input effort=effort"):
        analysis = apnealab.analyze(f"{edf}{channel}", detector="aasm", truth=edf)
    assert analysis.channels == {"airflow": "adc.airflow"}
    assert analysis.score.by_kind() == night.score.by_kind()


def test_named_true_signals_are_used(edf):
    named = {"spo2": "sao2", "effort": f"{edf}:effort"}
    analysis = apnealab.analyze(f"{edf}:airflow", detector="aasm", inputs=named)
    assert analysis.channels == {"airflow": "airflow", "spo2": "sao2", "effort": "effort"}


def test_a_needed_input_that_only_the_truth_has_must_be_named(edf):
    for given in (edf, {"spo2": edf}):
        with pytest.raises(InputError, match=r"true signal.* signals\.edf:sao2"):
            apnealab.analyze(given, detector="odi")


def test_a_patients_file_gives_only_what_the_detector_needs_and_says_so(patient):
    with pytest.warns(ApnealabWarning) as caught:
        assert apnealab.analyze(patient, detector="aasm").channels == {"airflow": "airflow"}
    assert "no sensor has read" in str(caught[0].message)


def test_a_real_recording_keeps_channels_of_the_same_names(edf, tmp_path):
    recording = apnealab.read_recording(edf)
    signals = {name: recording.signal(name) for name in ("airflow", "sao2", "effort")}
    write_edf(tmp_path / "a.edf", signals, [])
    assert len(apnealab.analyze(tmp_path / "a.edf", detector="aasm").channels) == 3


def test_a_log_is_read_from_the_codes_and_never_from_the_truth(night, edf, patient):
    codes = read_codes(edf, night.device, start_s=0, rate_hz=None)["airflow"]
    assert codes.values[:100] == pytest.approx(night.signal("adc.airflow").values[:100])
    with pytest.raises(InputError, match="true signals"):
        read_codes(patient, night.device, start_s=0, rate_hz=None)


def test_a_replay_takes_the_truth_for_the_body_but_not_for_a_board(edf):
    options = {"device": "thermocouple", "duration": 5, "cross_check": False}
    assert apnealab.run(replay={"spo2": edf}, **options).duration_s == 5
    with pytest.raises(InputError, match="takes V, but the recording is in 'code'"):
        apnealab.run(replay={"airflow.in": edf}, **options)
