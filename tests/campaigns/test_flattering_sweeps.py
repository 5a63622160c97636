"""Sweeps whose raw numbers flatter a design, and what the commands say about them."""

import csv
from pathlib import Path

import pytest

import apnealab

OXIMETER = Path(__file__).with_name("boards") / "single-supply.toml"
SHORT = ("moderate-osa", "--duration", "10min", "--workers", 1, "--out", "out")


def test_an_oximeter_with_no_reading_on_most_nights_does_not_meet_its_error(cli, no_pictures):
    board = ("--device", OXIMETER, "--set", "ppg.Chp=10n", "--set", "ppg.R2=100k")
    printed = cli("sweep", *SHORT, *board, "--seeds", 3, "--require", "spo2_arms <= 5")
    (verdict,) = apnealab.open_campaign("out").verdicts
    assert (printed.code, verdict.value <= 5) == (1, True)
    assert "no reading on 2 of 3 nights" in printed.out.partition("spo2_arms <= 5 is NOT met")[2]
    assert "Beats rejected: clipped" in printed.out


def test_the_same_board_meets_it_once_it_reads_through_every_night(cli, no_pictures):
    board = ("--device", OXIMETER, "--set", "ppg.Chp=220n")
    result = cli("sweep", *SHORT, *board, "--seeds", 3, "--require", "spo2_arms <= 3", "--json")
    assert result.json["variants"][0]["spo2_coverage"] > 0.95


def test_an_oximeter_that_always_reads_97_does_not_meet_its_error(cli, no_pictures):
    options = ("--device", "thermocouple", "--seeds", 2, "--require", "spo2_arms <= 3")
    printed = cli("sweep", "healthy", "mild-osa", *SHORT, *options)
    (verdict,) = apnealab.open_campaign("out").verdicts
    assert (printed.code, verdict.value <= 3) == (1, True)
    assert "does not follow the truth" in printed.out.partition("is NOT met")[2]


def test_a_winner_by_less_than_the_noise_comes_with_its_rivals(cli):
    varied = ("--vary", "ppg.Chp=47n,220n,1u", "--vary", "ppg.R2=10k,22k")
    printed = cli("sweep", *SHORT, "--device", OXIMETER, *varied, "--seeds", 3)
    sweep = apnealab.open_campaign("out")
    assert sweep.contenders[0] is sweep.best
    assert "cannot be told apart" in printed.out
    table = printed.out.partition("Not told apart by F1\n")[2].partition("\n\n")[0].splitlines()
    assert table[0].split()[-4:] == ["SpO2", "Arms", "Coverage", "Clipped"]
    for line, variant in zip(table[1:], sweep.contenders, strict=True):
        shares = (variant.summary[name] for name in ("spo2_coverage", "ppg.clipped"))
        assert all(f"{100 * share:.1f} %" in line for share in shares)
        assert variant.name in line
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count('alt="SpO2 error and coverage') == 3  # a heat map and two curves


def test_a_row_has_the_metrics_of_its_night(cli, no_pictures):
    (variant,) = cli("sweep", *SHORT, "--seeds", 1, "--json").json["variants"]
    with Path("out/results.csv").open(encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    night = apnealab.run("moderate-osa", duration="10min", seed=0)
    expected = {name: getattr(night.score, name) for name in ("f1", "strict_f1", "chance_f1")}
    expected |= {"spo2_coverage": night.spo2_coverage, "sleep_ahi": night.sleep_ahi}
    expected["spo2_bias_90_100"] = night.oximetry.by_range[90, 100].bias
    for name, value in expected.items():
        assert [float(row[name]), variant[name]] == pytest.approx([value] * 2, rel=1e-5), name
    assert list(row)[:2] == ["scenario", "seed"]
