import math

import pytest

from apnealab.instruments import FunctionGenerator, Oscilloscope, check_headroom

SUPPLY = ("Vp vcc 0 5", "Vn vee 0 -5")


def sine(peak_to_peak, frequency_hz=10, offset=0):
    return FunctionGenerator(frequency_hz=frequency_hz, peak_to_peak=peak_to_peak, offset=offset)


@pytest.fixture
def two_stages(netlist):
    """x10, then a divider of 20, then x10: the output is fine when the first stage is not."""
    return netlist(
        *("XU1 in a first vcc vee OPAMP headroom_high_v=1", "R1 first a 9k", "R2 a 0 1k"),
        *("R3 first b 19k", "R4 b 0 1k"),
        *("XU2 b c out vcc vee OPAMP", "R5 out c 9k", "R6 c 0 1k", *SUPPLY),
    )


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_headroom_names_the_stage_that_clips(two_stages, engine):
    headroom = check_headroom(two_stages, drive=sine(1), engine=engine)
    first, second = headroom.stages
    assert (headroom.clipping_stage, first.limit) == ("U1", "upper output limit")
    assert (first.scale, second.scale) == pytest.approx((0.8, 2), rel=1e-3)
    assert (*first.swing_v, *first.range_v, first.margin_v) == pytest.approx(
        (-5, 5, -5, 4, -1), abs=2e-3
    )


def test_the_scope_sees_clipping_begin_where_the_check_says():
    scale = check_headroom("ppg-amplifier", drive=sine("10nA", 1.2, "2uA")).tightest.scale
    gains = []
    for share in (0.1, 0.98, 1.2):
        scope = Oscilloscope("ppg-amplifier", drive=sine(10e-9 * scale * share, 1.2, 2e-6))
        gains.append(scope.capture()["out"].peak_to_peak / share)
    assert gains[1] == pytest.approx(gains[0], rel=1e-4)
    assert gains[2] < 0.95 * gains[0]


def test_slew_rate_and_input_range_are_limits_too(netlist):
    follower = netlist("XU1 in out out vcc vee OPAMP slew_v_per_s=1000 input_low_v=2", *SUPPLY)
    quick = check_headroom(follower, drive=sine(2, 1000)).tightest
    assert (quick.limit, quick.scale) == ("slew rate", pytest.approx(1 / math.tau, rel=0.01))
    large = check_headroom(follower, drive=sine(8)).tightest
    assert (large.limit, large.scale) == ("lower input limit", pytest.approx(0.75, rel=1e-3))


def test_an_offset_that_rails_a_stage_is_named(drawn):
    headroom = check_headroom("thermocouple-amplifier", drive=FunctionGenerator("dc", offset="1mV"))
    assert headroom.summary() == "U2 (Second AD620) clips: it rests at its upper output limit."
    assert [label.get_text() for label in drawn(headroom)[0].get_yticklabels()] == ["U1", "U2"]


def test_the_adc_can_clip_before_any_amplifier(two_stages):
    headroom = check_headroom(two_stages, drive=sine(0.4, offset=0.1), adc_reference_v="5V")
    assert (headroom.clipping_stage, headroom.tightest.scale) == (
        "ADC",
        pytest.approx(0.5, rel=1e-3),
    )


def test_a_board_without_known_limits_is_not_called_fine(low_pass, drawn):
    headroom = check_headroom(low_pass)
    assert "nothing was checked" in drawn(headroom)[0].get_title("left")
