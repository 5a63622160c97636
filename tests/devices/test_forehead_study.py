"""The breath-hold study, and its statistics against closed forms."""

import csv
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm, studentized_range

from apnealab.studies import breath_hold_study
from apnealab.studies.clips import Clip
from apnealab.studies.statistics import mixed_model, tukey_kramer


def clip(subject, kind, amplitude_v, protocol="sleep", posture="supine"):
    return Clip(subject, protocol, posture, kind, 0, 30, 30, 0, 0, amplitude_v, 0, 0, 0, 0)


@pytest.fixture(scope="module")
def study():
    return breath_hold_study(subjects=2, seed=11)


@pytest.mark.parametrize(
    ("protocol", "rest_s", "recovery_s"), [("A", 90, (55, 85)), ("B", 30, (5, 25))]
)
def test_the_protocols_and_their_clips(study, protocol, rest_s, recovery_s):
    for session in product((1, 2), [protocol], ("sitting", "supine")):
        clips = [one for one in study.clips if (one.subject, one.protocol, one.posture) == session]
        assert [one.kind for one in clips] == ["baseline", *["hold", "recovery"] * 5]
        spans_s = np.array([(one.start_s, one.start_s + one.duration_s) for one in clips])
        holds_s, recoveries_s = spans_s[1::2], spans_s[2::2]
        assert [*spans_s[0], holds_s[0, 0]] == [25, 55, 60]
        assert holds_s[1:, 0] - holds_s[:-1, 1] == pytest.approx([rest_s] * 4)
        np.testing.assert_allclose(recoveries_s - holds_s[:, 1:], [recovery_s] * 5)
        assert min(one.beats for one in clips) > 10


def test_amplitude_area_and_interval_rise_in_a_hold(study):
    rises = {e.feature: e.low for e in study.mixed_model if e.contrast == "hold - baseline"}
    assert min(rises[name] for name in ("amplitude_v", "area_v_s", "peak_to_peak_s")) > 0
    assert min(e.p_value for e in study.mixed_model if e.contrast == "sitting - supine") > 0.001


def test_spo2_falls_in_apnea_about_as_fast_as_published(study):
    def slope(kind):
        return np.mean([one.spo2_slope_percent_per_s for one in study.clips if one.kind == kind])

    assert slope("apnea") == pytest.approx(-0.267, abs=2 * 0.044)
    assert abs(slope("normal")) < 0.02


def test_the_spreadsheet_has_a_row_for_each_clip(study, tmp_path):
    assert "2 simulated subjects" in study.save(tmp_path).read_text(encoding="utf-8")
    with (tmp_path / "clips.csv").open() as file:
        rows = list(csv.DictReader(file))
    areas = [float(row["area_v_s"]) for row in rows]
    assert areas == pytest.approx([one.area_v_s for one in study.clips], rel=1e-5)
    assert rows[0]["spo2_delay_s"] == ""


def test_in_a_balanced_design_the_mixed_model_is_the_paired_comparison():
    design = (range(8), ("baseline", "hold", "recovery"), "AB", ("sitting", "supine"))
    random = np.random.default_rng(1)
    values = random.normal(0, 1, (8, 3, 2, 2)) + random.normal(0, 10, (8, 1, 1, 1))
    values[:, 1] += 0.5
    clips = [
        clip(subject, kind, value, protocol, posture)
        for (subject, kind, protocol, posture), value in zip(
            product(*design), values.flat, strict=True
        )
    ]
    hold = mixed_model(clips, "amplitude_v")[0]
    error = np.sqrt(2 / 32)  # of a difference between two means of 32, without the subjects' 10
    assert hold.estimate == pytest.approx(values[:, 1].mean() - values[:, 0].mean())
    assert hold.high - hold.estimate == pytest.approx(norm.ppf(0.975) * error, rel=0.2)


def test_tukey_kramer_allows_for_unequal_groups():
    groups = {"normal": [1, 2, 3, 2, 2], "hypopnea": [2, 3, 4], "apnea": [4, 6]}
    clips = [clip(1, kind, value) for kind, values in groups.items() for value in values]
    effect = tukey_kramer(clips, "amplitude_v")[1]
    error = np.sqrt(6 / 7 / 2 * (1 / 5 + 1 / 2))  # 6 is the sum of squares within the groups
    assert (effect.contrast, effect.estimate) == ("apnea - normal", pytest.approx(3))
    assert effect.p_value == pytest.approx(studentized_range.sf(3 / error, 3, 7))


def test_the_command_refuses_before_it_records(cli, monkeypatch, tmp_path):
    assert "2 to 200 subjects" in cli("study", "--subjects", 1, "--out", "out").err
    (tmp_path / "clips.csv").write_text("mine")
    assert "in the way" in cli("study", "--out", tmp_path).err
    monkeypatch.setattr("apnealab.studies.statistics.find_spec", lambda _: None)
    printed = cli("study", "--out", "out")
    assert (printed.code, ".[study]" in printed.err) == (2, True)
