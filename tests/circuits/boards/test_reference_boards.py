import numpy as np
import pytest

from apnealab.circuits import bode, load_board
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal


def run(board, rate_hz=1000, **inputs):
    stage = start_circuit(load_board(board), rate_hz=rate_hz)
    signals = {port.rstrip("_"): Signal(values, rate_hz) for port, values in inputs.items()}
    return list(stage.process(signals).values())[-1].values, stage.clipped


@pytest.mark.parametrize("offset_v", [-0.3, 0.3])
def test_ecg_amplifier_fits_5_3_mv_into_the_adc_on_any_electrode_offset(offset_v):
    wave = 2.65e-3 * np.sin(2 * np.pi * 10 * np.arange(3000) / 1000)
    output, clipped = run("ecg-amplifier", in_=offset_v + wave)
    assert 0.3 < output.min() < 0.7
    assert 4.3 < output.max() < 4.7
    assert not any(clipped.values())
    assert bode("ecg-amplifier").band_hz() == pytest.approx((0.5, 90), rel=0.05)


def test_mains_leaks_through_unequal_electrodes_and_the_driven_leg_holds_it_down():
    def leak(**settings):
        settings = {"E1.resistance_ohm": "200k", "E1.capacitance_f": "10n"} | settings
        return bode("ecg-amplifier", 50, input_node="common", settings=settings).gain[0]

    assert leak() > 10 * leak(**{"E1.resistance_ohm": "51k", "E1.capacitance_f": "47n"})
    assert leak(R8=1) > 30 * leak()


@pytest.mark.parametrize("name", ["ecg-amplifier", "thermocouple-amplifier"])
def test_common_mode_reaches_the_night_as_ngspice_predicts(name):
    mains = np.sin(2 * np.pi * 50 * np.arange(20_000) / 5000)
    expected = bode(name, 50, input_node="common", engine="ngspice").gain[0]
    assert np.ptp(run(name, 5000, common=mains)[0][-100:]) / 2 == pytest.approx(expected, rel=0.01)


def test_demultiplexed_oximeter_settles_within_each_led_phase():
    output, _ = run("demultiplexed-oximeter", in_=np.repeat([0, 2e-6, 0], 4))
    assert output[7] == pytest.approx(2.5, abs=0.1)
    assert output[6] == pytest.approx(output[7], abs=5 / 2**16)
    assert output[10] == pytest.approx(output[0], abs=5 / 2**16)
    assert output[0] > 0.02
