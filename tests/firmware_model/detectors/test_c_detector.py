"""Detectors in C, all built from source here."""

import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

import apnealab
from apnealab.firmware_model.detectors.base import Findings, Stream
from apnealab.firmware_model.detectors.spec import detector_spec
from apnealab.firmware_model.toolchain import child
from apnealab.sim.errors import ApnealabWarning, SimulationError
from apnealab.sim.signals import Samples, Signal
from apnealab.sim.spans import blocks
from tests.firmware_model.compiled import (
    DETECTOR,
    HOLDS,
    needs_compiler,
    night_of,
    recorded_processes,
    spans,
)


@pytest.fixture
def started():
    with recorded_processes() as processes:
        yield processes


def c_detector(folder, body, top=""):
    headers = "".join(
        f"#include <{name}.h>\n" for name in ("stdio", "stdlib", "unistd", "apnealab")
    )
    path = folder / "mine.c"
    path.write_text(
        f"{headers}{top}\nvoid detector_sample(uint32_t time_ms, const int32_t *values) {{{body}}}"
    )
    return path


def breathing(amplitude=1.0):
    """Two minutes at 20 Hz, with a pause from 81 s to 97 s."""
    times_s = np.arange(2400) / 20
    wave = np.where((times_s > 80.9) & (times_s < 96.9), 1.0, np.sin(np.pi * times_s / 3 + 0.01))
    return Signal(amplitude * wave, 20.0)


@needs_compiler
def test_the_c_detector_finds_the_events_of_the_python_model():
    model_night = night_of(**HOLDS)
    night = night_of(**HOLDS, detector=DETECTOR)
    assert (night.score.true_positives, night.score.false_positives) == (3, 0)
    assert spans(night.events) == pytest.approx(spans(model_night.events), abs=0.001)
    assert night.readings["event_count"].values.tolist() == [0, 1, 2, 3]
    assert night.firmware.load == model_night.firmware.load


@needs_compiler
def test_analyze_runs_c_and_keeps_its_printing_out_of_the_json(cli, tmp_path):
    airflow = breathing()
    table = np.column_stack([airflow.times_s, airflow.values])
    np.savetxt(tmp_path / "flow.csv", table, delimiter=",", header="time_s,airflow", comments="")
    events = cli("analyze", "flow.csv", "--detector", DETECTOR, "--json").json["events"]
    assert [(e["start_s"], e["duration_s"]) for e in events] == [pytest.approx((78, 21), abs=0.2)]

    chatty = c_detector(tmp_path, 'if (!time_ms) puts("hello");')
    command = [sys.executable, "-m", "apnealab", "analyze", "flow.csv", "--detector", chatty]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert (json.loads(done.stdout)["events"], done.stderr) == ([], "hello\n")


@needs_compiler
@pytest.mark.parametrize("block_s", [0.03, 0.7, 10])
def test_further_inputs_give_their_latest_value_in_blocks_of_any_size(tmp_path, block_s):
    top = 'APNEALAB_DETECTOR(.inputs = "airflow spo2", .outputs = "seen", .ram_bytes = 7);'
    body = 'apnealab_read_out("seen", values[1] == APNEALAB_NO_VALUE ? -1 : values[0] + values[1]);'
    spec = detector_spec(c_detector(tmp_path, body, top))
    assert (spec.detector_class.ram_bytes, spec.detector_class.cycles_per_sample) == (7, 200)
    running = spec.start({"airflow": Stream(2.0, 0.005), "spo2": Stream(1.0, unit="")})
    inputs = {
        "airflow": Samples([0, 0.5, 1, 1.5], [1, 2, 3, 4]),
        "spo2": Samples([0.2, 1], [97.5, 90]),
    }
    parts = [
        running.process({role: one.between(s.start_s, s.end_s) for role, one in inputs.items()})
        for s in blocks(2, block_s)
    ]
    seen = Findings.join([*parts, running.finish()]).readings["seen"]
    assert seen.times_s.tolist() == [0, 0.5, 1, 1.5]
    assert seen.values.tolist() == [-1, 97_502, 90_003, 90_004]


@needs_compiler
def test_values_that_do_not_fit_whole_numbers_are_pointed_out():
    compiled = detector_spec(DETECTOR)
    with pytest.warns(ApnealabWarning, match="Raise detector.scale"):
        apnealab.analyze(breathing(1e-4), detector=compiled)
    with pytest.raises(SimulationError, match=r"Lower detector\.scale"):
        apnealab.analyze(breathing(1e7), detector=compiled)
    scaled = apnealab.analyze(breathing(1e-4), detector=compiled, settings={"scale": 1e7})
    assert len(scaled.events) == 1


@needs_compiler
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("*(volatile int *)0 = 1;", "SIGSEGV, which means a bad pointer"),
        ("abort();", "SIGABRT"),
        ("exit(0);", r"called exit\(0\)"),
        ("_exit(3);", r"called exit\(3\)"),
        ("for (;;) {}", "endless loop"),
        ("sleep(1000);", "did not return"),
        ('for (;;) apnealab_report(0, 1, "apnea");', "over 100 events"),
        ('apnealab_report(0, -5, "apnea");', "negative start or length"),
        ("apnealab_read_out(NULL, 1);", "1 to 31 characters"),
    ],
)
def test_a_failure_is_dated_and_leaves_no_process(tmp_path, monkeypatch, started, mistake, cause):
    spec = detector_spec(c_detector(tmp_path, f"if (time_ms == 61250) {{ {mistake} }}"))
    running = spec.start({"airflow": Stream(20.0)})
    if "endless" in cause or "return" in cause:
        monkeypatch.setattr(child, "TIMEOUT_S", 1.0)
    with pytest.raises(SimulationError, match=rf"'mine\.c' failed at 61\.250 s .*{cause}"):
        running.process({"airflow": Samples(breathing().times_s, breathing().values)})
    assert [process.returncode is None for process in started] == [False] * 3


@needs_compiler
def test_a_slow_detector_is_not_taken_for_a_stuck_one(tmp_path, monkeypatch):
    spec = detector_spec(c_detector(tmp_path, 'usleep(20000); apnealab_read_out("n", values[0]);'))
    running = spec.start({"airflow": Stream(1.0)})
    monkeypatch.setattr(child, "TIMEOUT_S", 1.0)
    found = running.process({"airflow": Samples(np.arange(80), np.zeros(80))})
    running.finish()
    assert len(found.readings["n"]) == 80


@needs_compiler
def test_a_looping_detector_ends_when_apnealab_is_killed(tmp_path):
    source = c_detector(tmp_path, 'printf("%d\\n", getpid()); for (;;) {}')
    program = f"import apnealab as a; a.analyze(a.Signal([0] * 9, 1), detector={str(source)!r})"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        looping = int(parent.stderr.readline())
        parent.kill()
        try:
            parent.communicate(timeout=20)  # the pipe ends only when the detector has too
        except subprocess.TimeoutExpired:
            os.kill(looping, signal.SIGKILL)
            raise


@needs_compiler
def test_compiler_errors_are_shown_plainly(cli, tmp_path):
    c_detector(tmp_path, "\nundeclared++;")
    printed = cli("run", "--detector", "mine.c")
    assert printed.code == 2
    assert re.search(r"does not compile:\n.*^mine\.c:7:1: error", printed.err, re.M | re.S)
    (tmp_path / "hello.c").write_text("int main(void) { return 0; }")
    assert "defines detector_sample" in cli("run", "--detector", "hello.c").err


@needs_compiler
def test_a_source_saved_on_windows_compiles_with_the_header_beside_it(tmp_path):
    (tmp_path / "cost.h").write_text("#define COST 77\n")
    top = '// 5 µV\n#include "cost.h"\nAPNEALAB_DETECTOR(.cycles_per_sample = COST);'
    saved = tmp_path / "-My Detector.C"
    saved.write_text(c_detector(tmp_path, "", top).read_text(), encoding="utf-16", newline="\r\n")
    assert detector_spec(saved).detector_class.cycles_per_sample == 77


def test_a_missing_compiler_gets_one_message(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    printed = cli("run", "--detector", DETECTOR)
    assert (printed.code, printed.err.count("\n")) == (2, 1)
    assert "needs a C compiler" in printed.err


def test_a_data_file_never_names_c_to_run(cli, tmp_path, started):
    (tmp_path / "device.toml").write_text(
        'format = 1\n[channels.airflow]\nsensor = { kind = "thermocouple" }\n'
        f'board = "thermocouple-amplifier"\nrate_hz = 200\n[detector]\nkind = "{DETECTOR}"'
    )
    for arguments in (["--device", "device.toml"], ["--set", f"detector={DETECTOR}"]):
        assert "is C code, which a file or a setting cannot run" in cli("run", *arguments).err
    assert started == []
