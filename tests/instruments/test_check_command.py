import json


def test_the_command_runs_the_iec_checks_where_they_apply(cli):
    assert cli("check", "oximeter-filter", "--json").json["iec"] is None
    result = cli("check", "ecg-amplifier", "--json").json
    assert result["passed"]
    assert result["iec"]["notice"].startswith("Indicative only")
    forced = cli("check", "oximeter-filter", "--ecg")
    assert forced.code == 1
    assert "Indicative only" in forced.out
    assert "FAILS" in forced.out


def test_the_command_exits_with_1_when_a_stage_clips_and_2_for_bad_input(cli):
    clipped = cli("check", "oximeter-filter", "--peak-to-peak", "1V", "--json")
    assert (clipped.code, json.loads(clipped.out)["headroom"]["clipping_stage"]) == (1, "U2")
    refused = cli("check", "oximeter-filter", "--peak-to-peak", "1uA")
    assert (refused.code, refused.out) == (2, "")
    assert "takes V, not A" in refused.err


def test_the_command_names_the_railed_stage_of_an_ecg_board(cli):
    railed = cli("check", "ecg-amplifier", "--set", "E1.half_cell_v=0.6")
    assert railed.code == 1
    assert "U1 (AD620) clips: it rests at its upper output limit" in railed.out
    assert "IEC checks were not run" in railed.out
