import math

import pytest

from apnealab import InputError, load_board
from apnealab.instruments import check_iec_60601


def test_the_ecg_board_passes_the_iec_checks(drawn):
    report = check_iec_60601("ecg-amplifier")
    assert [check.name for check in report.checks if check.passed] == [
        *("band", "offset", "impedance", "cmrr", "noise")
    ]
    # Leads of 100 and 110 pF, and a high-pass of 33 kΩ and 10 µF.
    assert report["impedance"].value == pytest.approx(2 / (math.tau * 10 * 105e-12), rel=0.01)
    assert report["band"].value == pytest.approx(100 / math.hypot(1, 0.4823 / 0.67), rel=0.01)
    assert "indicative" in repr(report)
    assert drawn(report)[0].get_title("left").startswith("Indicative only")


@pytest.mark.parametrize(
    ("settings", "failing"),
    [
        ({"C1": "4.7uF"}, "band"),
        ({"Rg": "2k"}, "offset"),
        ({"Clead1": "4.7nF", "Clead2": "4.7nF"}, "impedance"),
        ({"Body.coupling_f": "1uF", "R9": "100meg", "Clead1": "1nF"}, "cmrr"),
        ({"U3.noise_v_per_root_hz": 1e-5}, "noise"),
    ],
)
def test_each_iec_check_can_fail_alone(settings, failing):
    report = check_iec_60601(load_board("ecg-amplifier").with_settings(settings))
    assert [check.name for check in report.checks if not check.passed] == [failing]


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_the_input_impedance_of_a_plain_netlist(netlist, engine):
    board = netlist("R1 in 0 4.7meg", "C1 in 0 1n", "E1 out 0 in 0 100")
    report = check_iec_60601(board, engine=engine)
    assert report["impedance"].value == pytest.approx(1 / abs(1 / 4.7e6 + math.tau * 10j * 1e-9))
    assert not report.passed


def test_the_iec_checks_refuse_a_photodiode_board():
    with pytest.raises(InputError, match="for ECG amplifiers"):
        check_iec_60601("ppg-amplifier")
