"""The desaturation study: its arithmetic, and devices that must not pass it."""

import csv
import math
from typing import ClassVar

import numpy as np
import pytest

import apnealab
from apnealab.studies.accuracy_result import BANDS_PERCENT, Plateau

NEVER = {"iso": False, "fda": False}


def made_up(error, people=6):
    """A study whose reading is off by `error(sao2, pigment)`, or missing where that is None."""
    plateaus = []
    for person in range(people):
        for band in BANDS_PERCENT:
            sao2, pigment = band + 2.5, (person + 0.5) / people
            bias = error(sao2, pigment)
            measured = (0.0, None, None) if bias is None else (1.0, bias, abs(bias))
            plateaus.append(Plateau(person + 1, person, pigment, band, sao2, *measured))
    return apnealab.Accuracy("made-up", 0, {}, tuple(plateaus), {})


def test_arms_bias_and_limits_of_agreement_by_hand():
    study = made_up(lambda sao2, _: 5.0 if sao2 < 80 else -2.0)
    assert (study.arms, study.bias) == pytest.approx((math.sqrt(11), 1 / 3))
    deviation = np.std([5, -2, -2])
    assert study.limits_of_agreement == pytest.approx(1 / 3 + 1.96 * deviation * np.array([-1, 1]))
    assert [errors.bias for errors in study.by_decade.values()] == [5, -2, -2]
    assert study.arms_interval == pytest.approx((study.arms, study.arms))  # all people are alike
    assert study.meets == {"iso": True, "fda": False}


def test_bias_by_skin():
    study = made_up(lambda _, pigment: 6 * pigment)
    assert {name: e.bias for name, e in study.by_pigment.items()} == pytest.approx(
        {"light": 1, "medium": 3, "dark": 5}
    )
    assert study.slope == pytest.approx(1)
    assert study.arms_interval[0] < study.arms < study.arms_interval[1]


def test_missing_readings_at_low_saturation_do_not_improve_arms():
    def error(sao2, _):
        return 4.0 if sao2 < 80 else 1.0

    patchy = made_up(lambda sao2, skin: None if sao2 < 80 and skin > 0.6 else error(sao2, skin))
    assert patchy.arms == pytest.approx(made_up(error).arms)
    assert patchy.meets == NEVER
    assert "67 % of the time at 70-80 %" in patchy.doubts[0]
    blind = made_up(lambda sao2, _: None if sao2 < 75 else 0.5)
    assert (blind.arms, blind.meets) == (None, NEVER)


def test_a_device_that_fails_on_dark_skin_meets_nothing():
    study = made_up(lambda _, pigment: None if pigment > 0.92 else 0.5, people=30)
    assert study.arms == 0.5
    assert study.coverage > 0.9
    assert study.meets == NEVER
    assert "on dark skin" in study.doubts[0]


class Useless(apnealab.SampleDetector):
    inputs, outputs = ("infrared",), ("spo2",)
    shown: ClassVar = None

    def sample(self, time_s, _):
        if self.shown:
            self.read_out("spo2", type(self).shown(time_s))


@pytest.mark.parametrize(
    "shown",
    [None, lambda _: math.nan, lambda _: 85.0, lambda t: 85 + 9 * math.sin(t * t), lambda _: 1e300],
    ids=["silent", "no number", "stuck", "noise", "wild"],
)
def test_a_useless_meter_of_ones_own_meets_nothing(shown, monkeypatch):
    monkeypatch.setattr(Useless, "shown", shown)
    study = apnealab.accuracy("forehead", detector=Useless, people=1)
    assert (study.follows, study.meets) == (False, NEVER)
    assert study.doubts


def test_the_thermocouple_device_errs_as_a_constant_97_does(cli):
    found = cli("accuracy", "thermocouple", "--people", 2, "--json").json
    assert found["arms"] == pytest.approx(math.sqrt(12**2 + 30**2 / 12), abs=0.3)
    assert (found["coverage"], found["follows"]) == (pytest.approx(1), False)
    assert not any(limit["met"] for limit in found["limits"].values())


def test_a_good_oximeter_on_an_even_spread_of_people_that_calibrate_never_saw(cli, tmp_path):
    found = cli("accuracy", "forehead", "--people", 5, "--out", "out", "--json").json
    rows = list(csv.DictReader((tmp_path / "out/plateaus.csv").read_text().splitlines()))
    assert sorted(float(row["sao2"]) for row in rows) == pytest.approx(np.arange(70.5, 100), abs=1)
    assert {float(row["skin_pigment"]) for row in rows} == {0.1, 0.3, 0.5, 0.7, 0.9}
    assert min(int(row["seed"]) for row in rows) > 1e6
    assert found["follows"]
    assert found["limits"]["iso"] == {"arms": 4, "met": True}
    page = (tmp_path / "out/report.html").read_text()
    assert f"Arms is {found['arms']:.2f} %" in page
    assert "Indicative" in page
    assert (tmp_path / "out/bland-altman.png").read_bytes().startswith(b"\x89PNG")


def test_a_silent_device_is_told_why(cli):
    printed = cli("accuracy", "forehead", "--people", 1, "--set", "led.red_a=0", "--out", "out")
    assert "No Arms" in printed.out
    assert "Beats rejected: dim 100.0 %" in printed.out
    assert printed.out.count("not met") == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["chest"], "has no SpO2 reading"),
        (["--people", 0], "from 1 to 200 people"),
        (["--set", "patient.resting_sao2_percent=90"], "itself"),
    ],
)
def test_bad_input(cli, arguments, message):
    printed = cli("accuracy", *arguments)
    assert printed.code == 2
    assert message in printed.err
