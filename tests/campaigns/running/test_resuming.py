"""A campaign that an earlier release began goes on where it stopped."""

import json
import shutil
from pathlib import Path

import pytest

import apnealab
from apnealab.campaigns.running import cohort, jobs

pytestmark = pytest.mark.usefixtures("no_pictures")

UNFINISHED = Path(__file__).parents[2] / "stored" / "sweep-1-unfinished"


def journal(folder):
    return [json.loads(line) for line in (folder / "runs.jsonl").read_text().splitlines()]


@pytest.mark.filterwarnings("ignore:The campaign in .* was begun with apnealab")
def test_a_sweep_of_the_first_release_runs_only_what_is_missing(tmp_path):
    out = shutil.copytree(UNFINISHED, tmp_path / "out")
    (finished,) = journal(out)
    options = {"device": "thermocouple", "duration": "5min", "seeds": 1, "workers": 1, "out": out}
    options["vary"] = {"airflow.C1": "1u,100u"}
    with pytest.raises(apnealab.InputError, match="differs in: scenarios"):
        apnealab.sweep("restless", settings={"scenario.disturbances.0.start_s": 1}, **options)
    result = apnealab.sweep("restless", **options)
    assert len(journal(out)) == len(result.runs) == 2
    assert finished[1].items() <= result.runs[0].items()


@pytest.mark.filterwarnings("ignore:The campaign in .* was begun with apnealab")
def test_old_runs_that_lack_what_a_requirement_needs_are_made_again(tmp_path):
    out = shutil.copytree(UNFINISHED, tmp_path / "out")
    options = {"device": "thermocouple", "duration": "5min", "seeds": 1, "workers": 1, "out": out}
    options |= {"vary": {"airflow.C1": "1u,100u"}, "require": "spo2_arms <= 5"}
    with pytest.warns(apnealab.ApnealabWarning, match=r"earlier release \(1\).*made again"):
        result = apnealab.sweep("restless", **options)
    assert result.runs[0]["spo2_coverage"] > 0.9
    assert not result.passed
    apnealab.sweep("restless", **options)
    assert len(journal(out)) == 3


def test_a_stored_sweep_of_the_first_release_has_no_value_for_what_it_did_not_keep():
    sweep = apnealab.open_campaign(UNFINISHED.with_name("sweep-1"))
    first = sweep.outcomes[0]
    assert [first.summary[name] for name in ("f1", "strict_f1", "spo2_coverage")] == [1, None, None]
    assert "earlier release" in sweep.to_dict()["variants"][0]["doubts"]["spo2"]


def test_a_setting_added_since_matters_only_if_it_is_off_its_default(device, tmp_path, monkeypatch):
    options = {"device": device, "duration": 30, "seeds": 1, "workers": 1, "out": tmp_path / "out"}
    todays_table = cohort.device_table

    def earlier_table(device):
        table = todays_table(device)
        del table["channels"]["airflow"]["sensor"]["draught_c"]
        return table

    with monkeypatch.context() as earlier:
        earlier.setattr(cohort, "device_table", earlier_table)
        earlier.setattr(cohort, "RELEASE", "0.0.1")
        apnealab.sweep("breath-hold-test", **options)
    with pytest.raises(apnealab.InputError, match="differs in: device"):
        apnealab.sweep("breath-hold-test", settings={"airflow.sensor.draught_c": 1}, **options)
    with pytest.warns(apnealab.ApnealabWarning, match=rf"0\.0\.1.*of {jobs.RELEASE} alone"):
        apnealab.sweep("breath-hold-test", **options)
    assert len(journal(tmp_path / "out")) == 1
