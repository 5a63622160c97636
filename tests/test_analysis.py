import numpy as np
import pytest

import apnealab

TIMES_S = np.arange(300 * 10) / 10
FLOW = np.sin(2 * np.pi * TIMES_S / 4) * ((TIMES_S < 100) | (TIMES_S > 120))


def test_a_table_is_analyzed_and_scored(cli, tmp_path):
    rows = "".join(f"{t:.1f};{v:.4f};0\n" for t, v in zip(TIMES_S, FLOW, strict=True))
    (tmp_path / "flow.csv").write_text("Time (s);Flow (L/s);Leak\n" + rows.replace(".", ","))
    (tmp_path / "truth.csv").write_text("start_s,duration_s,kind\n100,20,apnea\n200,15,apnea\n")
    result = cli("analyze", "flow.csv", "--truth", "truth.csv", "--json").json
    assert [event["start_s"] for event in result["events"]] == [pytest.approx(100, abs=1)]
    assert (result["score"]["true_positives"], result["score"]["false_negatives"]) == (1, 1)
    assert "Found 1 of 2 events" in cli("analyze", "flow.csv", "--truth", "truth.csv").out


@pytest.mark.parametrize("detector", ["aasm", "threshold-crossing"])
def test_a_gap_is_neither_an_apnea_nor_recording_time(detector):
    flow = np.where((TIMES_S >= 200) & (TIMES_S < 260), np.nan, FLOW)
    with pytest.warns(apnealab.ApnealabWarning, match="no data for 1 min"):
        analysis = apnealab.analyze(apnealab.Signal(flow, 10), detector=detector)
    assert (len(analysis.events), analysis.ahi) == (1, pytest.approx(15))


def test_options_reach_the_detector():
    options = {"shortest_apnea_s": "25s"}
    assert not apnealab.analyze(apnealab.Signal(FLOW, 10), detector="aasm", settings=options).events


def test_truth_past_the_end_is_pointed_out():
    truth = [apnealab.Event(100_000, 20, "apnea")]
    with pytest.warns(apnealab.ApnealabWarning, match="after the recording ends"):
        apnealab.analyze(apnealab.Signal(FLOW, 10), detector="aasm", truth=truth)
