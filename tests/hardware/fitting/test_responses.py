"""Measurements come from ngspice, a textbook formula or a published breadboard."""

import csv
from pathlib import Path

import numpy as np
import pytest

import apnealab
from apnealab import InputError
from apnealab.hardware.fitting import response_experiment
from apnealab.recordings import MeasuredResponse

BOARD = "oximeter-filter"
BREADBOARD = Path(__file__).parents[3] / "examples/breadboard.csv"
HERTZ = np.geomspace(0.3, 60, 24)
LOW_PASS = "low-pass\nR1 in out 10k\nC1 out 0 1u\n"


def by_ngspice(board=BOARD, *, seed=0, phase=True, **parts):
    built = apnealab.bode(board, HERTZ, settings=parts, engine="ngspice")
    draws = np.random.default_rng(seed)
    gain, phase_deg = draws.normal(built.gain, 0.01 * built.gain), draws.normal(built.phase_deg, 1)
    return MeasuredResponse(HERTZ, gain, phase_deg if phase else None)


def by_formula(polynomials, hertz=HERTZ):
    return polynomials[0] / np.polyval(polynomials[1], 2j * np.pi * hertz)


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def test_tolerance_explains_the_breadboard_and_no_part_is_blamed(cli):
    result = cli("fit", BOARD, BREADBOARD, "--json").json
    assert result["comparison"]["explained"]
    assert (result["wrong_part"], result["suspects"]) == (None, {})
    assert result["confused"] == [["R1", "R2", "C1", "C2"], ["R3", "R4"]]
    assert list(result["products"]) == ["(R1+R2)*C1", "R1*R2*C1*C2", "R3/R4"]
    assert {part["basis"] for part in result["parts"].values()} == {"tolerance"}


@pytest.mark.parametrize("phase", [True, False])
def test_a_planted_resistor_is_named_with_its_value(phase):
    result = apnealab.fit(BOARD, by_ngspice(R1="22k", C2="4.5u", R3="5.1k", phase=phase))
    assert not result.comparison.explained
    assert result.wrong_part == "R1"
    assert holds(result.parts["R1"], 22e3)
    assert result.parts["R1"].high < 1.6 * result.parts["R1"].low
    assert result.products["(R1+R2)*C1"].value == pytest.approx(29.4e3 * 2.2e-6, rel=0.025)


def test_parts_that_act_alike_are_both_suspected():
    result = apnealab.fit(BOARD, by_ngspice(R4="1k"))
    assert result.wrong_part is None
    assert "cannot single it out" in result.verdict
    assert result.suspects.keys() == {"R3", "R4"}
    assert holds(result.suspects["R4"], 1e3)
    assert holds(result.suspects["R3"], 2.5e3)
    assert holds(result.parts["R3"], 5e3)
    assert holds(result.parts["R4"], 1e3)


def test_a_known_part_unties_its_partner():
    measured = by_ngspice(LOW_PASS, R1="33k")
    tied = apnealab.fit(LOW_PASS, measured)
    assert tied.confused == (("R1", "C1"),)
    assert (tied.products["R1*C1"].unit, holds(tied.products["R1*C1"], 0.033)) == ("s", True)
    alone = apnealab.fit(LOW_PASS, measured, tolerances={"C1": 0})
    assert (alone.wrong_part, alone.parts["R1"].basis) == ("R1", "measured")
    assert alone.parts["R1"].value == pytest.approx(33e3, rel=0.02)


def test_a_part_that_does_not_show_is_owned_up_to():
    netlist = LOW_PASS + "R2 in 0 1k\n"
    result = apnealab.fit(netlist, by_ngspice(netlist, R2="100"))
    assert (result.unseen, result.suspects) == (("R2",), {})


def test_swapped_capacitors_blame_no_single_part():
    result = apnealab.fit(BOARD, by_ngspice(C1="4.7u", C2="2.2u"))
    assert (result.suspects, result.parts["C1"].basis) == ({}, "unknown")
    assert holds(result.products["(R1+R2)*C1"], 9.6e3 * 4.7e-6)


@pytest.mark.parametrize("flaw", ["inverted", "high-pass"])
def test_another_circuit_is_not_explained_by_any_values(sallen_key, flaw):
    gains = by_formula(sallen_key()) * (-1 if flaw == "inverted" else HERTZ / (HERTZ - 2j))
    result = apnealab.fit(BOARD, MeasuredResponse(HERTZ, abs(gains), np.angle(gains, deg=True)))
    assert (result.comparison.explained, result.suspects) == (False, {})
    assert result.verdict.startswith("No part values explain")


def test_the_verdict_follows_the_tolerances():
    measured = by_ngspice(C1="2.38u")
    assert apnealab.compare(BOARD, measured).explained
    assert not apnealab.compare(BOARD, measured, tolerances={"R": "1%", "C": "1%"}).explained


@pytest.mark.parametrize("noise", ["share", "fixed"])
def test_good_boards_pass_and_their_intervals_hold_the_truth(sallen_key, noise):
    draws, hits = np.random.default_rng(5), []
    for _ in range(15):
        parts = {
            name: value * (1 + (0.05 if name[0] == "R" else 0.1) * draws.uniform(-1, 1))
            for name, value in sallen_key.parts.items()
        }
        gains = abs(by_formula(sallen_key(**parts))) * draws.uniform(0.98, 1.02)
        readings = abs(draws.normal(gains, 0.02 * gains if noise == "share" else 0.1))
        result = apnealab.fit(BOARD, MeasuredResponse(HERTZ, readings))
        assert result.comparison.explained
        square, delay, _ = sallen_key(**parts)[1]
        truth = parts | {"(R1+R2)*C1": delay, "R1*R2*C1*C2": square}
        estimates = result.parts | result.products
        hits += [holds(estimates[name], value) for name, value in truth.items()]
    assert np.mean(hits) > 0.9


def test_ngspice_fits_what_the_fast_engine_does(monkeypatch):
    monkeypatch.setitem(response_experiment._BAND_TRIALS, "ngspice", 5)  # only for the plot
    measured = by_ngspice(LOW_PASS, C1="3.3u")
    fast, reference = (
        apnealab.fit(LOW_PASS, measured, tolerances={"R": 0}, engine=engine)
        for engine in ("fast", "ngspice")
    )
    assert reference.comparison.engine == "ngspice"
    assert reference.parts["C1"].value == pytest.approx(fast.parts["C1"].value, rel=1e-4)


def test_too_few_readings_are_owned_up_to():
    result = apnealab.compare(BOARD, {2: 10.9, 10: 8.1})
    assert result.explained
    assert "too few readings" in result.remarks[0]
    assert not apnealab.compare(BOARD, {2: 5.0}).explained


def test_a_mistyped_reading_is_pointed_out(sallen_key):
    gains = abs(by_formula(sallen_key()))
    gains[5] *= 10
    result = apnealab.compare(BOARD, MeasuredResponse(HERTZ, gains))
    assert not result.explained
    assert f"{HERTZ[5]:g} Hz is far from the rest" in result.remarks[0]


def test_the_report_keeps_names_as_text_and_comes_with_its_curves(cli, tmp_path):
    (tmp_path / "<b>mine.cir").write_text(
        apnealab.load_board(BOARD).netlist().replace(BOARD, "<b>")
    )
    printed = cli("fit", "<b>mine.cir", BREADBOARD, "--out", "out")
    assert "cannot tell apart R1, R2, C1 and C2; nor R3 and R4" in printed.out
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    rows = list(csv.DictReader((tmp_path / "out/curves.csv").read_text().splitlines()))
    assert (len(rows), float(rows[0]["measured"])) == (14, pytest.approx(10.8))


@pytest.mark.parametrize(
    ("measured", "options", "message"),
    [
        ({1: 0.0, 2: 0.0}, {}, "not all of them 0"),
        ({1: 11.0}, {"accuracy": 0.02}, "written like '2%'"),
        ({1: 11.0}, {"lag": "1s"}, "Only a waveform"),
        ([1, 2], {}, "is no file"),
        ("absent.csv", {}, "There is no file"),
    ],
)
def test_bad_input_is_named(measured, options, message):
    with pytest.raises(InputError, match=message):
        apnealab.compare(BOARD, measured, **options)
