import numpy as np
import pytest
from scipy import signal

from apnealab.circuits import bode, design_filter, load_board
from apnealab.circuits.design.series import nearest
from apnealab.sim import ApnealabWarning

BANDS = [("lowpass", 10), ("highpass", 0.5), ("bandpass", [0.5, 40]), ("bandpass", [8, 14])]
HERTZ = np.geomspace(0.1, 200, 45)


def from_scipy(family, order, band, edges_hz, hertz=HERTZ):
    options = {"Wn": 2 * np.pi * np.array(edges_hz), "btype": band, "analog": True, "output": "zpk"}
    zeros_poles_gain = {
        "bessel": lambda: signal.bessel(order, norm="mag", **options),
        "butterworth": lambda: signal.butter(order, **options),
        "chebyshev": lambda: signal.cheby1(order, 1, **options),
    }[family]()
    return signal.freqs_zpk(*zeros_poles_gain, 2 * np.pi * hertz)[1]


def complex_gain(design, hertz, engine):
    response = bode(design.board, hertz, engine=engine)
    sign = -1 if design.inverting else 1
    return sign * response.gain * np.exp(1j * np.radians(response.phase_deg))


@pytest.mark.parametrize("family", ["bessel", "butterworth", "chebyshev"])
@pytest.mark.parametrize(("band", "edges_hz"), BANDS)
def test_designs_agree_with_scipy_in_ngspice(family, band, edges_hz):
    for order, topology in ((3, "multiple-feedback"), (8, "sallen-key")):
        options = {"family": family, "order": order, "topology": topology, "amplifier": "OPAMP"}
        design = design_filter(band, edges_hz, **options)
        expected = from_scipy(family, order, band, edges_hz, HERTZ[::3])
        assert complex_gain(design, HERTZ[::3], "ngspice") == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize(("band", "edges_hz"), BANDS)
def test_every_order_agrees_with_scipy_on_real_amplifiers(order, band, edges_hz):
    design = design_filter(band, edges_hz, order=order, gain=order / 3)
    expected = from_scipy("butterworth", order, band, edges_hz) * order / 3
    assert complex_gain(design, HERTZ, "fast") == pytest.approx(expected, abs=0.005 * order)


@pytest.mark.parametrize("series", ["E12", "E24", "E96"])
@pytest.mark.parametrize(("band", "edges_hz"), BANDS[:3])
def test_values_chosen_together_beat_values_rounded_one_by_one(series, band, edges_hz):
    options = {"family": "chebyshev", "order": 5, "amplifier": "OPAMP"}
    exact = design_filter(band, edges_hz, **options)
    chosen = design_filter(band, edges_hz, series=series, **options)
    ohms = {name: nearest(value, series) for name, value in exact.parts.items() if name[0] == "R"}
    expected = abs(from_scipy("chebyshev", 5, band, edges_hz))
    chosen_db, rounded_db = (
        abs(20 * np.log10(bode(board, HERTZ).gain / expected))[expected > 0.01].max()
        for board in (chosen.board, exact.board.with_settings(ohms))
    )
    assert chosen_db < rounded_db
    assert chosen_db <= 1.1 * chosen.error_db
    for name, value in chosen.parts.items():
        assert value == nearest(value, series if name[0] == "R" else "E12")
    assert load_board(chosen.board.netlist()) == chosen.board


@pytest.mark.parametrize("band", ["highpass", "bandpass"])
def test_given_capacitors_are_kept(band):
    edges_hz = [8, 14] if band == "bandpass" else 8
    design = design_filter(band, edges_hz, capacitors=["1u", "470n"], amplifier="OPAMP")
    assert (design.parts["C1"], design.parts["C2"]) == (1e-6, 470e-9)
    expected = from_scipy("butterworth", 2, band, edges_hz)
    assert complex_gain(design, HERTZ, "fast") == pytest.approx(expected, abs=1e-4)


def test_an_amplifier_too_slow_for_the_design_is_pointed_out():
    with pytest.warns(ApnealabWarning, match="strays"):
        design_filter("lowpass", "50kHz", order=6, amplifier="LM358")
