"""What each top-level folder may import, and that the package installs whole."""

import ast
import importlib
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "sim": set(),
    "scenarios": {"sim"},
    "sensors": {"sim", "scenarios"},
    "circuits": {"sim"},
    "firmware_model": {"sim"},
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_the_layers_below_it(folder):
    names = {name for path in (ROOT / folder).rglob("*.py") for name in imported_names(path)}
    ours = {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "apnealab"}
    assert "sim" in ours
    assert ours <= MAY_IMPORT[folder] | {folder}


def test_the_bench_uses_only_public_names_and_the_common_ground():
    files = (ROOT / "apnealab" / "bench").glob("*.py")
    names = {name for path in files for name in imported_names(path) if "apnealab." in name}
    outside = {name for name in names if name.split(".")[1] not in ("bench", "sim")}
    assert len(outside) > 10
    for package, _, name in (full.rpartition(".") for full in outside):
        assert name in getattr(importlib.import_module(package), "__all__", ()), package


def test_a_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    expected = set()
    for folder in (*MAY_IMPORT, "apnealab"):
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
