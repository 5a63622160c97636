import csv
from pathlib import Path
from xml.etree import ElementTree

import pytest

BESSEL = ("design", "lowpass", "--family", "bessel", "--order", 2, "--cutoff", "10Hz")


def test_the_published_bessel_design(cli):
    parts = cli(*BESSEL, "--capacitors", "2.2u,4.7 µF", "--series", "exact", "--json").json["parts"]
    assert parts == pytest.approx({"R1": 1905, "R2": 7946, "C1": 2.2e-6, "C2": 4.7e-6}, rel=5e-4)
    printed = cli(*BESSEL, "--capacitors", "2.2u,4.7u", "--series", "e24").out
    assert "8.2 kΩ" in printed
    assert "OP491" in printed


def test_a_saved_design_has_its_files_and_runs_a_night(cli):
    options = ("--cutoff", "0.05,2", "--gain", 2000, "--amplifier", "OPAMP", "--series", "E96")
    parts = cli("design", "band-pass", *options, "--out", "mine", "--json").json["parts"]
    with Path("mine/parts.csv").open(encoding="utf-8") as file:
        listed = {row["part"]: row["value"] for row in csv.DictReader(file)}
    assert {name: float(listed[name]) for name in parts} == parts
    assert listed["U1"] == "OPAMP"
    assert "R1" in "".join(ElementTree.parse("mine/schematic.svg").getroot().itertext())
    gain = cli("bode", "mine/board.cir", "--at", 0.316, "--json").json["gain"]
    assert gain == pytest.approx([2000], rel=0.01)
    board = ("--device", "thermocouple", "--set", "airflow.board=mine/board.cir")
    night = cli("run", "healthy", *board, "--duration", "70s", "--json").json
    assert night["circuits"]["airflow"]["board"] == "butterworth-bandpass"


def test_amplifiers_are_sized(cli):
    assert cli("design", "in-amp", "--gain", 100, "--series", "E96", "--json").json["parts"] == {
        "Rg": 499
    }
    sizes = ("--current", "2uA", "--swing", "2V", "--cutoff", "1kHz")
    parts = cli("design", "transimpedance", *sizes, "--json").json["parts"]
    assert parts == pytest.approx({"Rf": 1e6, "Cf": 159.15e-12}, rel=1e-4)


def test_tolerance_reports_band_ranking_yield_and_measured_points(cli):
    Path("measured.csv").write_text("Frequency (Hz),Gain (V/V)\n2,10.8\n10,8.0\n20,9.9\n")
    options = ("--tolerance", "C=20%", "--spec", "cutoff=9..12", "--measured", "measured.csv")
    command = ("tolerance", "oximeter-filter", "--trials", 500, *options)
    found = cli(*command, "--json").json
    assert found["ranking"][0]["part"] == "C1"
    assert 0.3 < found["yield"] == found["yields"]["cutoff"] < 0.95
    assert [point["inside"] for point in found["measured"]] == [True, True, False]
    assert "2 of 3 measured points" in cli(*command, "--out", "spread").out
    assert Path("spread/band.csv").read_text().count("\n") == 1 + len(found["frequency_hz"])
    assert ElementTree.parse("spread/tolerance.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("design lowpas --cutoff 1", "Did you mean 'lowpass'"),
        ("design lowpass", "needs --cutoff"),
        ("design lowpass --cutoff 1M", "ambiguous"),
        ("design lowpass --cutoff 1 --order 9", "from 1 to 8"),
        ("design lowpass --cutoff 1 --ripple 1", "Only a Chebyshev"),
        ("design lowpass --cutoff 1 --capacitors 4.7u,2.2u", "at least 2 times the first"),
        ("design lowpass --cutoff 1 --capacitors 1u,2u,3u", "takes 2 capacitors"),
        ("design bandpass --cutoff 40", "two cutoffs"),
        ("design bandpass --cutoff 40,1", "above the first"),
        ("design in-amp --gain 10 --order 2", "does not apply"),
        ("design transimpedance --current 1u --swing 9 --cutoff 1k", "reaches 4.95 V"),
        ("design transimpedance --current 1u --swing 4 --cutoff 900k", "rings above"),
        ("tolerance oximeter-filter --tolerance C9=1%", "Unknown part 'C9'"),
        ("tolerance oximeter-filter --tolerance R=100%", "under 100 %"),
        ("tolerance oximeter-filter --tolerance R=0 --tolerance C=0", "has a tolerance"),
        ("tolerance oximeter-filter --spec gain=1..2", "gain@2Hz"),
        ("tolerance oximeter-filter --spec cutoff=10", "takes a range"),
        ("tolerance oximeter-filter --spec cutoff=12..9", "backwards"),
        ("tolerance oximeter-filter --spec gain@2=20..21dB", "both bounds"),
        ("tolerance oximeter-filter --spec low_cutoff=1..2", "no low_cutoff"),
        ("tolerance ecg-amplifier --spec cutoff=1..2 --trials 9", "two cutoffs"),
        ("tolerance oximeter-filter --trials 0", "from 1 to"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    printed = cli(*arguments.split())
    assert (printed.code, printed.out) == (2, "")
    assert message in printed.err
