"""The ratio meter behind boards that have a bias, invert, block DC or settle slowly."""

import numpy as np
import pytest

import apnealab
from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare

OPAMP = "vdd 0 OPAMP gain_bandwidth_hz=1meg open_loop_gain=400k"
FRONT = f"""A 3.3 V oximeter
Iin 0 in DC 2u
Vdd vdd 0 3.3
Vb bias 0 0.3
Vm mid 0 1.65
XD1 0 sum in BPW24R
XU1 bias sum tia {OPAMP}
Rf tia sum 470k
Cf tia sum 330p
"""
BOARDS = {
    "biased": f"R1 tia plus 10k\nR2 vdd plus 15k\nXU2 plus out out {OPAMP}",
    "inverting": f"R1 tia fb 100k\nR2 out fb 100k\nXU2 mid fb out {OPAMP}",
    "high-pass": f"Chp tia hp 1u\nRhp hp mid 330k\nXU2 hp out out {OPAMP}",
}
OFF = {"kind": "probe-off", "probe": "ppg", "start_s": 20, "duration_s": 280}


def night(board=None, settings=(), device="reference", **scenario):
    settings = {"patient.resting_sao2_percent": 80, **dict(settings)}
    if board:
        netlist = f"{FRONT}{BOARDS[board]}\n.end\n"
        settings = {
            "ppg.board": netlist,
            "adc.reference_v": 3.3,
            "adc.bits": 16,
            "led.control": False,
            **settings,
        }
    scenario = apnealab.Scenario(**{"duration_s": 40, **scenario})
    return simulate(prepare(scenario, device, settings=settings, seed=1), check=False)


def main_reason(result):
    shares = {key: share for key, share in result.summary.items() if key.startswith("rejected")}
    return max(shares, key=shares.get)


@pytest.mark.parametrize("board", BOARDS)
def test_a_board_that_keeps_the_light_reads_as_the_plain_one_does(board):
    plain, other = (night(one).readings["spo2"].between(10, 40).values for one in (None, board))
    assert np.isfinite(other).all()
    assert np.mean(other) == pytest.approx(np.mean(plain), abs=1)


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("lux", [0, 50])
def test_a_probe_that_is_off_gives_no_spo2_on_any_board(board, lux):
    lamp = {"room.light_lux": lux, "room.flicker_percent": 100}
    spo2 = night(board, lamp, duration_s=300, disturbances=[OFF]).readings["spo2"]
    assert np.isfinite(spo2.between(10, 20).values).all()
    assert np.isnan(spo2.between(27, 300).values).all()


@pytest.mark.parametrize(
    ("board", "device", "settings", "reason"),
    [
        ("high-pass", "reference", {"ppg.Chp": "22n"}, "ac_coupled"),
        (None, "thermocouple", {"meters.oximetry.kind": "ratio", "ppg.R6": "5k"}, "ac_coupled"),
        (None, "thermocouple", {"meters.oximetry.kind": "ratio", "ppg.R6": "10"}, "ac_coupled"),
        (None, "forehead", {"ppg.Cf": "1.5n"}, "unsettled"),
        (None, "forehead", {"ppg.Rf": "5meg"}, "clipped"),
    ],
)
def test_a_board_that_cannot_give_r_gives_a_reason_and_no_number(board, device, settings, reason):
    result = night(board, settings, device)
    assert np.isnan(result.readings["spo2"].values).all()
    assert main_reason(result) == f"rejected_{reason}_share"
