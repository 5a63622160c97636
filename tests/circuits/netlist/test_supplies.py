"""Supplies on which an amplifier cannot run are refused by name."""

import pytest

from apnealab.circuits import load_board
from apnealab.sim import InputError

FOLLOWER = "XU1 in out out hi lo LM358"
OWN = (".subckt amp p o VDD VSS", "E1 o 0 p 0 1", "R1 VDD VSS 1meg", ".ends")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Vcc": -10}, r"U1 has -10 V \(Vcc\) .* -5 V \(Vee\) .* must be above"),
        ({"Vee": 5}, "must be above"),
        ({"Vcc": -4}, "needs over 3.1 V"),
        ({"Vcc": "1kV"}, "No AD620 survives"),
        ({"U2.headroom_high_v": 9}, "U2 .* needs over 10.2 V"),
        ({"U2.input_low_v": 9}, "U2 .* needs over 10.2 V"),
    ],
)
def test_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_board("thermocouple-amplifier").with_settings(settings)


@pytest.mark.parametrize(
    "lines",
    [
        (FOLLOWER, "V1 hi 0 -5", "V2 lo 0 5"),
        (FOLLOWER, "V1 hi 0 5", "V2 0 lo -5"),
        (FOLLOWER, "V1 lo 0 1", "V2 lo hi 5"),
        (FOLLOWER, "V1 raw 0 -5", "R1 raw hi 10", "C1 hi 0 1u", "V2 lo 0 0"),
        (FOLLOWER, "V1 hi 0 -5", "V2 lo 0 5", "D1 out 0 d", ".model d d"),
        (*OWN, "XU1 in out 0 hi amp", "V1 hi 0 5"),
        (".subckt stage in out hi lo", FOLLOWER, ".ends", "XU1 in out 0 a stage", "V1 a 0 5"),
    ],
)
def test_netlists_are_refused(board_from, lines):
    with pytest.raises(InputError, match=r"U1 has .* must be above the lower"):
        board_from(*lines)


@pytest.mark.parametrize(
    "lines",
    [
        (FOLLOWER, "V1 hi 0 0", "V2 lo 0 -5"),
        (FOLLOWER, "V1 hi 0 PULSE(0 5 1m)", "V2 lo 0 0"),
        (FOLLOWER, "V1 a 0 10", "R1 a hi 1k", "R2 hi 0 1k", "V2 lo 0 0"),
        ("XU1 in out out hi lo OPAMP", "V1 hi 0 1000", "V2 lo 0 -1000"),
    ],
)
def test_unusual_supplies_that_work_are_taken(board_from, lines):
    assert "hi" in board_from(*lines).nodes


def test_two_settings_are_judged_together():
    board = load_board("thermocouple-amplifier").with_settings({"Vcc": -6, "Vee": -16})
    assert {one.path: one.value for one in board.settings()}["Vcc"] == -6
