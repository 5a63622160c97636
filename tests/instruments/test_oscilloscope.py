import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apnealab
from apnealab import ApnealabWarning, InputError, Signal
from apnealab.instruments import FunctionGenerator, Oscilloscope, Trigger, taps

TAU_S = 0.01


def sine(frequency_hz, peak_to_peak=2, **options):
    return FunctionGenerator(frequency_hz=frequency_hz, peak_to_peak=peak_to_peak, **options)


def square(frequency_hz, **options):
    return FunctionGenerator("square", frequency_hz=frequency_hz, peak_to_peak=1, **options)


def seen(signal, **options):
    return Oscilloscope(signal).capture(**options)["signal"]


@pytest.mark.parametrize(
    ("shape", "ac_rms"),
    [("sine", 2**-0.5), ("square", 1), ("triangle", 3**-0.5), ("sawtooth", 3**-0.5)],
)
def test_each_shape_has_its_textbook_rms(shape, ac_rms):
    generator = FunctionGenerator(shape, frequency_hz="7 Hz", peak_to_peak="2V", offset="500mV")
    wave = seen(generator.signal(duration_s=1.3, rate_hz="28kHz"))
    assert (wave.frequency_hz, wave.peak_to_peak) == pytest.approx((7, 2), rel=1e-3)
    assert (wave.mean, wave.ac_rms) == pytest.approx((0.5, ac_rms), abs=1e-3)
    assert wave.rms == pytest.approx(math.hypot(0.5, ac_rms), rel=1e-3)
    assert wave.at(0.01) > 0.5
    assert wave.unit == "V"


@settings(max_examples=30)
@given(st.floats(2, 40), st.floats(0.1, 0.9), st.floats(-100, 100))
def test_frequency_and_duty_of_a_square_wave(hertz, duty, offset):
    wave = seen(square(hertz, duty=duty, offset=offset).signal(duration_s=2, rate_hz=20e3))
    assert wave.frequency_hz == pytest.approx(hertz, rel=1e-3)
    assert wave.duty == pytest.approx(duty, abs=3e-3)


def test_noise_and_gaps_do_not_fool_the_frequency():
    values = sine(3).signal(duration_s=10, rate_hz=1000).values
    values += np.random.default_rng(0).normal(0, 0.08, len(values))
    values[4000:6100] = np.nan
    assert seen(Signal(values, 1000)).frequency_hz == pytest.approx(3, rel=0.01)


def test_a_flat_line_has_no_frequency():
    wave = seen(Signal(np.full(100, 2.0), 10, "V"))
    assert (wave.frequency_hz, wave.duty, wave.rise_time_s) == (None, None, None)
    assert (wave.mean, wave.ac_rms, wave.overshoot) == (2, 0, 0)


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_gain_and_phase_of_a_low_pass(low_pass, engine):
    capture = Oscilloscope(low_pass, drive=sine(30), engine=engine).capture()
    x = math.tau * 30 * TAU_S
    assert capture.gain("in", "out") == pytest.approx(1 / math.hypot(1, x), rel=1e-3)
    assert capture.phase_deg("in", "out") == pytest.approx(-math.degrees(math.atan(x)), abs=0.05)


def test_rise_time_is_the_time_constant_times_ln_9(low_pass):
    out = Oscilloscope(low_pass, drive=square(2)).capture()["out"]
    assert (out.rise_time_s, out.fall_time_s) == pytest.approx([TAU_S * math.log(9)] * 2, rel=2e-3)
    assert out.overshoot == pytest.approx(0, abs=1e-4)


def test_overshoot_of_a_second_order_step(netlist):
    board = netlist("R1 in a 60", "L1 a out 10m", "C1 out 0 1u")
    damping = 60 / 2 * math.sqrt(1e-6 / 10e-3)
    out = Oscilloscope(board, drive=square(50)).capture(rate_hz=1e6)["out"]
    assert out.overshoot == pytest.approx(
        math.exp(-math.pi * damping / (1 - damping**2) ** 0.5), rel=2e-3
    )


def test_it_waits_for_the_board_to_settle_unless_given_a_start(low_pass):
    scope = Oscilloscope(low_pass, drive=sine(1000))
    amplitude = 1 / math.hypot(1, math.tau * 1000 * TAU_S)
    assert abs(scope.capture()["out"].mean) < 1e-4 * amplitude
    # A sine switched on at zero leaves an offset as large as the ripple, which then decays.
    assert scope.capture(start_s=0, duration_s="1ms")["out"].mean == pytest.approx(
        amplitude, rel=0.06
    )


def test_it_waits_for_a_sharp_resonance(netlist):
    board = netlist("R1 in a 2", "L1 a out 10m", "C1 out 0 1u")
    capture = Oscilloscope(board, drive=sine(1e4 / math.tau)).capture()
    assert capture.gain("in", "out") == pytest.approx(50, rel=1e-3)


def test_it_warns_if_settling_would_take_too_long(netlist, monkeypatch):
    monkeypatch.setitem(taps._MAX_SETTLING_SAMPLES, "ngspice", 5000)
    board = netlist("R1 in out 1meg", "C1 out 0 1u")
    with pytest.warns(ApnealabWarning, match="takes 12 s to settle"):
        Oscilloscope(board, drive=sine(1e4), engine="ngspice").capture()


def test_a_seed_puts_its_own_noise_on_each_channel(netlist):
    board = netlist("R1 in a 10k", "C1 a 0 1u", "E1 out 0 a 0 100")
    capture = Oscilloscope(board, seed=1).capture("a", "out", duration_s=200)
    thermal_v = math.sqrt(1.380649e-23 * 300.15 / 1e-6)
    assert (capture["a"].ac_rms, capture["out"].ac_rms / 100) == pytest.approx(
        [thermal_v] * 2, rel=0.03
    )
    assert Oscilloscope(board).capture()["out"].peak_to_peak == 0


def test_a_diode_runs_on_ngspice(netlist):
    board = netlist("D1 in out plain", "R1 out 0 1k", ".model plain D IS=1e-14")
    out = Oscilloscope(board, drive=sine(50, 10)).capture()["out"]
    assert out.minimum == pytest.approx(0, abs=1e-6)
    assert 5 - out.maximum == pytest.approx(
        0.025865 * math.log(out.maximum / 1e3 / 1e-14), abs=3e-3
    )


def test_an_inner_node_agrees_with_ngspice_while_the_board_clips():
    fast, reference = (
        Oscilloscope("oximeter-filter", drive=sine(5), engine=engine).capture("FOLLOWER", "out")
        for engine in ("fast", "ngspice")
    )
    assert fast["out"].maximum == pytest.approx(4.95 * 5500 / 5550, abs=0.01)
    for node in ("follower", "out"):
        assert fast[node].signal.values == pytest.approx(reference[node].signal.values, abs=0.01)


def test_each_input_takes_its_own_drive():
    drive = {"in": sine(0.2, "200uV"), "common": sine(2, "1V")}
    capture = Oscilloscope("thermocouple-amplifier", drive=drive).capture(rate_hz=400)
    assert list(capture.channels) == ["in", "common", "out"]
    expected_v = 200e-6 * 99.8 * 50.4 / math.hypot(1, math.tau * 0.2 * 0.15)
    assert 2 * abs(capture["out"].phasor(0.2)) == pytest.approx(expected_v, rel=1e-3)


def test_a_current_input_reads_as_a_current():
    capture = Oscilloscope("oximeter-amplifier", drive=sine(0.1, "1uA", offset="2uA")).capture()
    assert (capture["in"].unit, capture["out"].unit) == ("A", "V")
    assert capture.gain("in", "out") == pytest.approx(75e3 * 11, rel=0.015)


def test_nodes_exported_by_kicad_go_by_their_labels(netlist):
    scope = Oscilloscope(netlist("R1 /in /out 1k", "R2 /out 0 1k"), drive={"in": sine(1)})
    assert scope.capture("in", "out").gain("in", "out") == pytest.approx(0.5)


def test_a_signal_can_drive_a_board(low_pass):
    step = Signal(np.r_[0.0, np.ones(5000)], 1e5, "V", start_s=3)
    out = Oscilloscope(low_pass, drive=step).capture()["out"]
    assert out.at(3 + TAU_S) == pytest.approx(1 - 1 / math.e, abs=1e-3)


@pytest.mark.parametrize(("edge", "cycles"), [("rising", 1 / 12), ("falling", 5 / 12)])
def test_the_trigger_puts_its_edge_at_time_zero(low_pass, edge, cycles):
    trigger = Trigger("in", level="500mV", edge=edge, position=0.25)
    capture = Oscilloscope(low_pass, drive=sine(10)).capture(trigger=trigger, duration_s=0.2)
    assert capture.trigger_s * 10 % 1 == pytest.approx(cycles, abs=1e-4)
    assert capture["in"].at(0) == pytest.approx(0.5, abs=1e-4)
    shown = capture["out"].signal
    assert (shown.start_s, shown.end_s) == pytest.approx((-0.05, 0.15), abs=2e-4)


def test_cursors_measure_a_time_constant(low_pass, drawn):
    capture = Oscilloscope(low_pass, drive=square(2)).capture(
        "out", trigger=Trigger("in"), rate_hz="50kHz"
    )
    cursors = capture.cursors("out", 0, "10ms")
    assert (cursors.delta_s, cursors.delta) == pytest.approx((TAU_S, 1 - 1 / math.e), abs=1e-3)
    (axes,) = drawn(capture, cursors=cursors)
    assert axes.get_title("right") == cursors.summary()
    assert drawn(cursors)[0].get_title("left").startswith("out: 1 V p-p")


def test_it_reads_any_signal_of_a_night(drawn):
    night = apnealab.run("healthy", device="thermocouple", duration="2min")
    scope = Oscilloscope(night)
    capture = scope.capture("airflow", "airflow.out", start_s=30, duration_s=60)
    stored = night.signal("airflow.out", start_s=30, duration_s=60)
    assert capture["airflow.out"].peak_to_peak == np.ptp(stored.values)
    assert 8 < 60 * capture["airflow"].frequency_hz < 24
    assert 30 < scope.capture("airflow", start_s=30, trigger=Trigger()).trigger_s < 42
    assert len(drawn(capture)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trigger": Trigger(level=3)}, "no rising edge through 3 V. It stays between -1 V and 1"),
        ({"rate_hz": 15}, "cannot follow the generator's 10 Hz"),
        ({"duration_s": "8h"}, "more than the 20,000,000 samples"),
        ({"duration_s": 0}, "must be above 0 s"),
        ({"start_s": -1}, "start_s must be from 0"),
    ],
)
def test_a_bad_capture_is_explained(low_pass, options, message):
    with pytest.raises(InputError, match=message):
        Oscilloscope(low_pass, drive=sine(10)).capture(**options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Oscilloscope("oximeter-filter").capture("filterd"), "Did you mean 'filtered'"),
        (lambda: Oscilloscope("oximeter-filter").capture("gnd"), "is ground"),
        (lambda: Oscilloscope("ppg-amplifier", drive=sine(1, "1V")), "takes A, not V"),
        (lambda: Oscilloscope("ppg-amplifier", drive=3), "FunctionGenerator or a Signal"),
        (lambda: Oscilloscope(Signal(np.ones(9), 1), drive=sine(1)), "Only a board"),
        (lambda: Oscilloscope([1, 2]), "not a board"),
        (lambda: seen(Signal(np.ones(9), 1), start_s=20), "no samples"),
        (lambda: seen(Signal(np.ones(9), 1)).at(20), "off the record"),
        (lambda: FunctionGenerator("sine"), "needs its size"),
        (lambda: FunctionGenerator("sqare", peak_to_peak=1), "Did you mean 'square'"),
        (lambda: sine(1, "1V", offset="1uA"), "not a value in V"),
        (lambda: square(1, duty=50), "between 0 and 1"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
