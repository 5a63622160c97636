import math

import pytest

from apnealab import InputError
from apnealab.instruments import FunctionGenerator, Multimeter


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
def test_ohms_law_on_a_divider(netlist, engine):
    meter = Multimeter(netlist("V1 in 0 8", "R1 in out 3k", "R2 out 0 1k"), engine=engine)
    assert meter.voltage().value == pytest.approx(2)
    assert meter.voltage("in", relative_to="out").value == pytest.approx(6)
    assert meter.voltage("gnd", relative_to="out").value == pytest.approx(-2)
    assert str(meter.current("r1")) == "2 mA"
    assert meter.resistance("out").value == pytest.approx(750)
    assert meter.resistance("in", relative_to="out").value == pytest.approx(750)


def test_true_rms_and_impedance(low_pass, drawn):
    meter = Multimeter(low_pass, drive=FunctionGenerator(frequency_hz=50, peak_to_peak=2, offset=3))
    loss = math.hypot(1, math.tau * 50 * 0.01)
    reading = meter.voltage("out")
    assert (reading.value, reading.ac_rms) == pytest.approx((3, 2**-0.5 / loss), rel=1e-4)
    assert meter.current("R1").ac_rms == pytest.approx(
        reading.ac_rms * math.tau * 50 * 1e-6, rel=1e-4
    )
    assert meter.resistance("out", frequency_hz=50).value == pytest.approx(10e3 / loss)
    assert drawn(reading)[0].texts[0].get_text() == str(reading)


def test_the_offset_of_an_amplifier_shows_at_its_output():
    reading = Multimeter("thermocouple-amplifier").voltage("amplified")
    assert reading.value == pytest.approx(50e-6 * 99.8, rel=1e-3)


def test_only_a_resistor_gives_a_current(low_pass):
    with pytest.raises(InputError, match="Unknown resistor 'C1'"):
        Multimeter(low_pass).current("C1")
