"""A real night of airflow, with nine apneas scored by the ventilator that recorded it."""


def test_analyze_finds_all_nine(cli, data):
    flow, truth = data / "night/flow.edf", data / "night/apneas.csv"
    score = cli("analyze", flow, "--detector", "aasm", "--truth", truth, "--json").json["score"]
    assert score["true_positives"] == 9
    assert score["false_positives"] <= 1


def test_the_thermocouple_device_finds_seven_or_more(cli, data, tmp_path):
    result = cli(
        *("run", "--device", "thermocouple", "--detector", "aasm", "--out", "real", "--json"),
        *("--replay", f"airflow={data}/night/flow.edf:Flow.40ms"),
        *("--truth", data / "night/apneas.csv"),
    ).json
    assert result["duration_s"] == 451 * 60
    assert result["circuits"]["airflow"]["engine"] == "fast"
    assert result["score"]["true_positives"] >= 7
    assert result["score"]["false_positives"] <= 3
    assert "flow.edf" in (tmp_path / "real/report.html").read_text()
