import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

import apnealab
from apnealab import InputError, Signal
from apnealab.circuits.engines.ngspice.runner import run_ngspice

NIGHT = {"scenario": "breath-hold-test", "device": "thermocouple", "seed": 3}
HOSTILE = 'x"*/ ??/\\\n.control\nshell touch ran\n#error µ %s'


@pytest.fixture(scope="module")
def night():
    return apnealab.run(**NIGHT)


@pytest.fixture(scope="module")
def probe():
    return apnealab.stimulus(**NIGHT, node="airflow.in", start="100s", end=120)


@pytest.mark.parametrize(("node", "rate_hz"), [("ppg.out", 500), ("airflow.in", 200)])
def test_it_is_the_run_at_the_channel_s_full_rate(night, node, rate_hz):
    made = apnealab.stimulus(**NIGHT, node=node, start=115, end=125)
    assert (made.signal.rate_hz, len(made.signal), made.start_s) == (rate_hz, 10 * rate_hz, 115)
    in_the_run = night.signal(node, start_s=115, duration_s=10)
    np.testing.assert_allclose(made.signal.values, in_the_run.values, rtol=1e-6)


def test_a_node_that_is_no_probe_can_be_had():
    made = apnealab.stimulus(**NIGHT, node="AIRFLOW.ref", end=1)
    assert (made.offset, made.node) == (pytest.approx(1.0), "airflow.ref")
    assert np.isfinite(made.levels).all()


def test_the_truth_is_cut_to_the_stretch(probe):
    assert [(event.start_s, event.duration_s) for event in probe.events] == [(10, 10)]


@pytest.mark.parametrize("name", ["probe.csv", "probe.WAV"])
def test_the_dialled_scale_gives_back_the_volts(probe, tmp_path, name):
    path = probe.save(tmp_path / name)
    dial = json.loads((tmp_path / f"{name}.json").read_text())
    if name.endswith("csv"):
        levels = np.loadtxt(path)
    else:
        rate_hz, codes = wavfile.read(path)
        assert rate_hz == dial["rate_hz"] == 200
        levels = codes / 32767
    assert (levels.min(), levels.max()) == (-1, 1)
    volts = dial["offset"] + levels * dial["peak_to_peak"] / 2
    np.testing.assert_allclose(volts, probe.signal.values, atol=dial["peak_to_peak"] / 60_000)
    assert 0.1 <= dial["peak_to_peak"] * dial["divider"] < 1
    assert "1,000:1 divider" in dial["instructions"]


def test_a_table_reads_back_in_volts(probe, tmp_path):
    read = apnealab.read_recording(probe.save(tmp_path / "a.csv", format="table")).signal()
    assert (read.unit, read.rate_hz) == ("V", 200)
    np.testing.assert_allclose(read.values, probe.signal.values, rtol=1e-8)


@pytest.mark.parametrize("unit", ["V", "A"])
def test_ngspice_plays_the_pwl_source(probe, tmp_path, unit):
    signal = replace(probe.signal.between(0, 3), unit=unit)
    text = replace(probe, signal=signal, scenario=HOSTILE).save(tmp_path / "a.pwl").read_text()
    assert {line[0] for line in text.splitlines()} == {"*", "V" if unit == "V" else "I", "+"}
    vectors = run_ngspice([*text.splitlines(), "R1 in 0 1", ".tran 5m 3"], time_limit_s=60)
    played = np.interp(signal.times_s, vectors["time"], vectors["in"])
    np.testing.assert_allclose(played, signal.values, rtol=1e-6)


def run_c(folder, header, statements):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    program = f'#include <stdio.h>\n#include "{header}"\nint main(void) {{ {statements} }}\n'
    (folder / "main.c").write_text(program)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    return subprocess.run([folder / "main"], capture_output=True, check=True).stdout.decode()


def test_gcc_compiles_the_codes_with_their_truth(cli, night, tmp_path):
    arguments = "breath-hold-test --device thermocouple --seed 3 --node adc.airflow --out holds.h"
    assert "3 true events" in cli("stimulus", *arguments.split()).out
    printed = run_c(
        tmp_path,
        "holds.h",
        """unsigned long sum = 0, at; const struct holds_event *one;
        for (at = 0; at < HOLDS_SAMPLE_COUNT; at++) sum += holds_samples[at];
        printf("%lu", sum);
        for (one = holds_events; one->kind; one++) printf(" %g", one->first / HOLDS_RATE_HZ);
        """,
    )
    assert printed == f"{night.signal('adc.airflow').values.sum():.0f} 110 180 230"


@pytest.mark.parametrize("unit", ["V", "code"])
def test_users_text_stays_text_in_c(probe, tmp_path, unit):
    signal = Signal(np.array([-3.0, 1e-60, 2.0]), 10, unit)
    replace(probe, signal=signal, events=(), scenario=HOSTILE).save(tmp_path / "1 a-b.c")
    show = 'printf("%g %s", (double)stimulus_1_a_b_samples[0], STIMULUS_1_A_B_ABOUT);'
    assert run_c(tmp_path, "1 a-b.c", show).startswith(f"-3 airflow.in of {HOSTILE} on ")


def test_a_lower_rate_does_not_alias_the_led_switching():
    current = NIGHT | {"node": "ppg.in", "end": 10, "settings": {"led.red_a": "2mA"}}
    full = apnealab.stimulus(**current).signal
    slow = apnealab.stimulus(**current, rate_hz="25Hz").signal
    assert len(slow) == 250
    assert slow.values.mean() == pytest.approx(full.values.mean(), rel=0.005)
    assert slow.values[10:-10].std() < full.values.std() / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"node": "airflow.ot"}, "Did you mean 'airflow.out'"),
        ({"start": 200, "end": 100}, "not in the night"),
        ({"rate_hz": "1MHz"}, "over the limit"),
        ({"node": "adc.airflow", "rate_hz": 50}, "firmware's own 100 Hz"),
    ],
)
def test_a_bad_request_is_named(options, message):
    with pytest.raises(InputError, match=message):
        apnealab.stimulus(**NIGHT, **{"node": "airflow.in"} | options)


def test_nothing_is_written_over_or_in_part(probe, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    odd = replace(probe, signal=replace(probe.signal, rate_hz=2.5))
    for name, message in {"mine.csv": "in the way", "a.x": "format", "a.wav": "whole"}.items():
        with pytest.raises(InputError, match=message):
            odd.save(tmp_path / name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"mine.csv": "mine"}
