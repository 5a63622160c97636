import pytest

from apnealab.circuits import bode
from apnealab.circuits.catalog import BOARDS
from apnealab.sim import ApnealabWarning, InputError


@pytest.mark.parametrize("name", BOARDS.built_ins)
def test_engines_agree_on_gain_and_phase_in_any_order_of_frequencies(name):
    hertz = [50, 0.1, 3, 3, 2e4]
    fast, reference = (bode(name, hertz, engine=engine) for engine in ("fast", "ngspice"))
    assert fast.gain == pytest.approx(reference.gain, rel=1e-5)
    assert fast.phase_deg == pytest.approx(reference.phase_deg, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"board": "oximeter-filtre"}, "Did you mean 'oximeter-filter'"),
        ({"board": "nowhere.cir"}, "There is no file"),
        ({"engine": "ngspcie"}, "Did you mean 'ngspice'"),
        ({"frequencies_hz": [1, -2]}, "frequency must be"),
        ({"frequencies_hz": []}, "Give from 1"),
        ({"output_node": "filterd"}, "Did you mean 'filtered'"),
    ],
)
def test_bad_bode_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bode(**{"board": "oximeter-filter"} | arguments)


def test_bode_warns_of_an_amplifier_at_its_rail():
    with pytest.warns(ApnealabWarning, match="U2 rests at a rail"):
        response = bode("thermocouple-amplifier", 0.2, settings={"Vref": 4.5})
    assert response.gain[0] < 0.1
