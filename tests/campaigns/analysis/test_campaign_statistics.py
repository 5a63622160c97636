from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from apnealab import InputError
from apnealab.campaigns.analysis.requirements import Requirement, metric_names
from apnealab.campaigns.analysis.statistics import (
    cannot_be_told_apart,
    paired_difference,
    pooled_proportion,
    summarize,
)
from apnealab.campaigns.search.sampling import search_points
from apnealab.campaigns.space.axes import read_axis
from apnealab.sim.parameters import Setting

FIGURES = metric_names(["airflow"])


def nights(found, events):
    return [
        {
            "seed": seed,
            "true_positives": int(hits),
            "false_negatives": events - int(hits),
            "false_positives": 0,
            "sensitivity": hits / events,
        }
        for seed, hits in enumerate(found)
    ]


def test_the_interval_covers_the_truth_although_patients_differ():
    random = np.random.default_rng(0)
    cohorts = random.binomial(100, random.beta(8, 2, (400, 12)))
    intervals = [pooled_proportion(nights(found, 100), "sensitivity")[1:] for found in cohorts]
    assert 0.92 <= np.mean([low <= 0.8 <= high for low, high in intervals]) <= 0.98


def test_a_perfect_cohort_still_has_an_interval_and_one_patient_has_none():
    wilson = stats.binomtest(1000, 1000).proportion_ci(method="wilson")
    assert pooled_proportion(nights([1] * 1000, 1), "sensitivity")[1] == pytest.approx(
        wilson.low, 1e-4
    )
    assert pooled_proportion(nights([3], 4), "sensitivity") == (0.75, None, None)


def test_with_equal_nights_the_paired_interval_is_students():
    a, b = np.array([10, 14, 9, 17, 12]), np.array([12, 15, 9, 16, 16])
    expected = stats.ttest_rel(b / 20, a / 20).confidence_interval()
    difference = paired_difference(nights(a, 20), nights(b, 20), "sensitivity")
    assert (difference.low, difference.high) == pytest.approx(tuple(expected))
    assert (difference.better, difference.worse) == (3, 1)


@pytest.mark.parametrize(
    ("a", "b", "is_tied"),
    [
        ([18, 19, 17, 20], [19, 17, 18, 18], True),
        ([18, 19, 17, 20], [9, 11, 8, 10], False),
        ([20, 20], [19, 19], True),  # two events, however alike the patients are
        ([20], [2], True),  # one patient says nothing about the next
    ],
)
def test_variants_are_told_apart_only_beyond_the_noise(a, b, is_tied):
    assert cannot_be_told_apart(nights(a, 20), nights(b, 20)) == is_tied


def test_the_index_per_hour_of_sleep_leaves_out_a_night_awake():
    names = ("ahi", "true_ahi", "sleep_s", "sleep_ahi", "true_sleep_ahi")
    hours = [(10, 12, 1800, 20, 24), (9, 6, 2700, 12, 8), (2, 0, 0, None, None)]
    runs = [
        run | dict(zip(names, hour, strict=True))
        for run, hour in zip(nights([1] * 3, 1), hours, strict=True)
    ]
    expected = {"rei": 7, "ahi_bias": 1, "sleep_ahi": 16, "sleep_ahi_bias": 0, "sleep_ahi_error": 4}
    assert expected.items() <= summarize(runs).items()


def test_kappa_and_the_limits_of_agreement():
    true, found = np.random.default_rng(1).uniform(0, 45, (2, 60))
    found = (true + found) / 2
    runs = [
        run | {"ahi": ahi, "true_ahi": true_ahi}
        for run, ahi, true_ahi in zip(nights([1] * 60, 1), found, true, strict=True)
    ]
    summary, errors = summarize(runs), found - true
    classes = np.digitize([true, found], [5, 15, 30])
    assert summary["kappa"] == pytest.approx(cohen_kappa_score(*classes))
    assert summary["ahi_limit_high"] == pytest.approx(errors.mean() + 1.96 * errors.std(ddof=1))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("Sensitivity≥90 %", "sensitivity >= 0.9"),
        (" precision > 0,85 ", "precision > 0.85"),
        ("latency_s<=1min", "latency_s <= 60"),
        ("battery_life_h >= 30h", "battery_life_h >= 30"),
        ("airflow.headroom_v >= 200mV", "airflow.headroom_v >= 0.2"),
        ("dropped_samples = 0", "dropped_samples == 0"),
    ],
)
def test_a_requirement_reads_as_it_is_typed(text, meaning):
    assert str(Requirement.parse(text, FIGURES)) == meaning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sensitivty >= 0.9", "Did you mean 'sensitivity'"),
        ("sensitivity >= 90", "Write 0.9 or 90%"),
        ("sensitivity", "in quotes"),
        ("f1 >= 1 - 0.1", "not a number"),
        ("print(1) > 0", "not a requirement"),
    ],
)
def test_a_bad_requirement_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        Requirement.parse(text, FIGURES)


@pytest.mark.parametrize(
    ("text", "setting", "values"),
    [
        ("1u..4.7uF", Setting("C1", 1e-6, unit="F"), [10, 12, 15, 18, 22, 27, 33, 39, 47]),
        ("0.9u .. 1.35u:e24", Setting("C1", 1e-6, unit="F"), [9.1, 10, 11, 12, 13]),
    ],
)
def test_a_range_of_a_part_holds_the_values_that_can_be_bought(text, setting, values):
    assert read_axis("C1", text, setting).values == pytest.approx(1e-7 * np.array(values))


def test_other_ranges_and_lists():
    assert read_axis("bits", "8..11", Setting("bits", 10)).values == (8, 9, 10, 11)
    assert read_axis("gap_s", "-1..1s:5", None).values == (-1, -0.5, 0, 0.5, 1)
    assert read_axis("gap_s", "0.1..10:3", None).values == (0.1, 1, 10)
    assert read_axis("x", "[1, 2], ../a.cir,", None).values == ("[1, 2]", "../a.cir")
    assert read_axis("x", "2,2u; 4,7u", None).values == ("2,2u", "4,7u")
    with pytest.raises(InputError, match="decimal commas"):
        read_axis("C1", "2,2u,4,7u", Setting("C1", 1e-6, unit="F"))


@given(st.from_regex(r"[-0-9.,;:ukeE%\[ ]{0,8}(\.\.)?[-0-9.,:ukeE ]{0,9}", fullmatch=True))
def test_any_text_is_read_or_refused_with_a_message(text):
    for read in (
        lambda: read_axis("R1", text, Setting("R1", 1.0, unit="Ω")).values,
        lambda: read_axis("x", text, None).values,
        lambda: Requirement.parse(f"battery_life_h >= {text}", FIGURES),
    ):
        with suppress(InputError):
            assert read()


@pytest.mark.parametrize("seed", range(5))
def test_the_search_nears_the_bottom_of_a_bowl_within_its_budget(seed):
    tried = []

    def rank(points):
        tried.extend(points)
        return [np.linalg.norm(np.subtract(point, (30, 8, 21))) for point in points]

    search_points((40, 40, 40), 80, rank, np.random.default_rng(seed))
    assert len(set(tried)) == len(tried) == 80
    assert min(rank(list(tried))) <= 3  # 80 blind draws get this near one time in seven
