"""The package installs whole. `make layers` checks what each folder may import."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FOLDERS = ("apnealab", "circuits", "firmware_model", "scenarios", "sensors", "sim")


def test_a_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    expected = set()
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        inside = (path.relative_to(source) for path in (source / folder).rglob("*.*"))
        expected |= {Path("" if folder == "apnealab" else "apnealab", path) for path in inside}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.relative_to(site) for path in (site / "apnealab").rglob("*.*")} == expected

    program = "import apnealab.sim as s; print(s.__file__); from apnealab.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "bode", "oximeter-filter", "--at", "0.01", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        check=True,
        capture_output=True,
        text=True,
    )
    origin, result = done.stdout.splitlines()
    assert Path(origin).is_relative_to(site)
    assert json.loads(result)["gain"] == [pytest.approx(11, rel=1e-3)]
