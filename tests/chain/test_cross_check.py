"""A night is checked against ngspice where an engine is most likely to be wrong."""

import json
import re
import tracemalloc

import numpy as np
import pytest

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.report.circuits import engine_check
from apnealab.chain.setup import prepare
from apnealab.circuits import load_board
from apnealab.circuits.engines.fast.engine import FastEngine
from apnealab.circuits.engines.fast.excerpts import ExcerptRecorder
from apnealab.circuits.engines.stage import start_circuit


def late_clipping():
    """Run five minutes of input that overdrives the airflow board only from 250 s to 260 s."""
    times_s = np.arange(300 * 200) / 200
    size_v = np.where(abs(times_s - 255) < 5, 700e-6, 100e-6)
    volts = apnealab.Signal(200e-6 + size_v * np.sin(2 * np.pi * times_s / 5), 200, "V")
    return apnealab.run(device="thermocouple", replay={"airflow.in": volts})


def disagreements(night):
    return [remark for remark in night.remarks if remark.startswith("On airflow the engines")]


def test_a_fault_that_shows_only_in_late_clipping_is_caught(monkeypatch):
    sound = late_clipping()
    assert sound.circuits["airflow"].check.worst_place.rms_error < 1e-4
    assert not disagreements(sound)
    run = FastEngine.run

    def with_the_rail_too_low(engine, inputs, noise):
        outputs = run(engine, inputs, noise)
        outputs[-1, engine.limited] -= 0.05
        return outputs

    monkeypatch.setattr(FastEngine, "run", with_the_rail_too_low)
    night = late_clipping()
    check = night.circuits["airflow"].check
    assert check.places[0].rms_error < 1e-4
    assert 250 < check.worst_place.start_s < 260
    assert check.worst_error == pytest.approx(0.05 / 5, rel=0.02)
    (remark,) = disagreements(night)
    assert "clipping" in remark


def test_the_places_include_an_led_change_and_do_not_depend_on_the_block_size():
    settings = {"led.red_a": "2mA", "airflow.Rg2": "400"}
    setup = prepare("healthy", "reference", duration=12, settings=settings)
    usual, odd = simulate(setup), simulate(setup, block_s=0.137)
    for name in ("airflow", "ppg"):
        for one, other in zip(*(n.circuits[name].check.places for n in (usual, odd)), strict=True):
            assert (one.start_s, one.reasons) == (other.start_s, other.reasons)
            assert one.rms_error == pytest.approx(other.rms_error, abs=1e-6)
            assert one.rms_error < 1e-4
    assert any("clipping" in place.reasons for place in usual.circuits["airflow"].check.places)
    (place,) = (one for one in usual.circuits["ppg"].check.places if "LED change" in one.reasons)
    current = usual.signal("led.red_current")
    changed_s = current.times_s[1 + np.diff(current.values).argmax()]
    assert place.start_s < changed_s < place.start_s + place.duration_s
    stored = json.loads(json.dumps(usual.circuits["ppg"].to_dict()))["check"]
    assert stored.keys() == {"rms_error", "worst_error", "duration_s", "places"}


def test_the_report_lists_every_place(tmp_path):
    night = late_clipping()
    places = night.circuits["airflow"].check.places
    page = night.save(tmp_path / "night").read_text(encoding="utf-8")
    rows = re.findall(r'<td>airflow</td><td>([^<]+)</td><td class="number">([\d.]+)<', page)
    assert len(rows) == len(places) > 2
    assert (rows[0], rows[-1]) == (("start", "0.00"), ("end", f"{300 - 128 / 200:.2f}"))


def test_a_night_without_a_check_keeps_no_stretches(monkeypatch):
    monkeypatch.delattr(ExcerptRecorder, "add")
    night = apnealab.run(device="thermocouple", duration=12, cross_check=False)
    assert night.circuits["airflow"].check is None
    with pytest.raises(AttributeError, match="add"):
        apnealab.run(device="thermocouple", duration=12)


def test_what_is_kept_for_the_check_does_not_grow_with_the_night():
    stage = start_circuit(load_board("thermocouple-amplifier"), rate_hz=200)
    stage.keep_excerpts()
    wave = np.sin(np.arange(10_000) / 100)
    held = []
    tracemalloc.start()
    try:
        for block in range(200):
            stage.process({"in": apnealab.Signal(1e-3 * (1 + block / 100) * wave, 200)})
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[100] < wave.nbytes / 2


def test_ngspice_reads_the_same_spo2_from_switched_leds_and_says_its_step():
    settings = {"ecg.board": "A divider\nR1 in out 1k\nR2 out 0 1k\n"}  # the real one is slow
    fast, slow = (
        apnealab.run("healthy", duration=12, engine=engine, settings=settings, cross_check=False)
        for engine in ("fast", "ngspice")
    )
    expected = fast.readings["spo2"].values
    assert np.isfinite(expected).sum() > 3
    np.testing.assert_allclose(slow.readings["spo2"].values, expected, atol=0.1)
    assert slow.circuits["ppg"].ngspice_step.converged
    assert "a sample" in engine_check(slow, "ppg")
