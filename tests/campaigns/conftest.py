import pytest

AIRFLOW_ONLY = """
format = 1
[channels.airflow]
sensor = { kind = "thermocouple" }
board = "thermocouple-amplifier"
rate_hz = 50
[streams]
airflow = { channel = "airflow", rate_hz = 25 }
[power]
capacity_mah = 1000
[detector]
kind = "threshold-crossing"
"""

# It detects as the built-in one does, and misbehaves as its options and the files beside it say.
MOODY = """
import os, pathlib, time
from apnealab.firmware_model.detectors.airflow.threshold_crossing import ThresholdCrossing

HERE = pathlib.Path(__file__).parent

class Moody(ThresholdCrossing):
    class Options(ThresholdCrossing.Options):
        mood: str = "calm"

    def finish(self):
        print("a detector's chatter")
        with (HERE / "finished").open("a") as log:
            print(os.getpid(), file=log)
        if self.options.mood == "fickle" and (HERE / "raise").exists():
            raise OSError("not today")
        if len((HERE / "finished").read_text().split()) > 4:
            while (HERE / "hold").exists():
                (HERE / f"held-{os.getpid()}").touch()
                time.sleep(0.05)
        return super().finish()
"""


@pytest.fixture(scope="session")
def device(tmp_path_factory):
    """A device that is quick to simulate."""
    path = tmp_path_factory.mktemp("device") / "airflow-only.toml"
    path.write_text(AIRFLOW_ONLY)
    return path


@pytest.fixture
def no_pictures(monkeypatch):
    """A report's figures take longer than a small campaign's nights."""
    monkeypatch.setattr("apnealab.campaigns.report.page.as_image", lambda draw: "")


@pytest.fixture
def moody(tmp_path):
    (tmp_path / "moody.py").write_text(MOODY)
    return f"{tmp_path / 'moody.py'}:Moody"
