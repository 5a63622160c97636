"""A flat, clipped or buried output is remarked on, whatever the board, and a good one is not."""

from dataclasses import asdict

import numpy as np
import pytest
from scipy.signal import lfilter

import apnealab
from apnealab.campaigns.analysis.metrics import night_row
from apnealab.chain.loop import simulate
from apnealab.chain.plateaus import at_limit
from apnealab.chain.setup import prepare

OWN_AMPLIFIER = """An amplifier that its offset holds at its upper limit
Bo out 0 V=max(0,min(3,1e5*(v(p)-v(fb))))
Vos p in 8m
Rg fb 0 100
Rf out fb 100k
"""
DIODE_CLAMP = "A clamp\nE1 a 0 in 0 {}\nR1 a out 10k\nD1 out 0 d\n.model d d\n"
DIM = {"led.control": "off", "led.red_a": "0.1mA", "led.infrared_a": "0.1mA"}


def run(settings, device="reference", scenario="healthy", **options):
    options = {"duration": 20, "cross_check": False} | options
    return apnealab.run(scenario, device=device, settings=settings, **options)


def output_remarks(night):
    return [remark for remark in night.remarks if remark.startswith("The output of")]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"airflow.board": OWN_AMPLIFIER}, "airflow was clipped: flat at a limit near 3 V for 100"),
        ({"airflow.board": DIODE_CLAMP.format(3000)}, "airflow was clipped"),
        ({"airflow.board": DIODE_CLAMP.format(10000)}, "airflow was clipped"),
        ({"airflow.board": "Gain\nE1 out 0 in 0 30000\nR1 out 0 1k\n"}, "outside the ADC's 0 to 5"),
        ({"airflow.board": "Gain\nE1 out 0 0 in 5000\nR1 out 0 1k\n"}, "0 to 5 V for 100"),
    ],
    ids=["own limit", "diode", "diode, hard on", "above the range", "below it"],
)
def test_clipping_is_remarked_on_and_reaches_a_campaign(settings, words):
    night = run(settings)
    (remark,) = output_remarks(night)
    assert words in remark
    assert night_row(night)["airflow.clipped"] > 0.1


@pytest.mark.parametrize(
    ("settings", "device", "words"),
    [
        ({"airflow.board": "RC\nR1 in out 1k\nC1 out 0 1u\n"}, "reference", "airflow was flat"),
        ({"airflow.Vref": 20}, "reference", "airflow was flat near 3.8 V"),
        ({"airflow.U1.noise_v_per_root_hz": "30u"}, "reference", "airflow was buried"),
        (DIM, "reference", "ppg was flat"),
        ({"adc.noise_lsb": 20}, "reference", "ppg was buried"),
        ({"ppg.U1.noise_a_per_root_hz": "300p"}, "reference", "ppg was buried"),
        ({"led.red_a": "0.05mA", "led.infrared_a": "0.1mA"}, "oximeter", "ppg was buried"),
    ],
)
def test_a_signal_that_is_too_small_is_remarked_on(settings, device, words):
    assert any(words in remark for remark in output_remarks(run(settings, device)))


def test_a_diode_that_never_conducts_is_no_limit():
    assert not output_remarks(run({"airflow.board": DIODE_CLAMP.format(1000)}))


@pytest.mark.parametrize(
    "device", ["reference", "thermocouple", "oximeter", "forehead", "body-network", "chest"]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_built_in_devices_get_no_remark_through_apneas(device, seed):
    assert not output_remarks(run({}, device, "breath-hold-test", duration=None, seed=seed))


def test_the_block_size_changes_no_share():
    setup = prepare("healthy", "reference", duration=200, settings=DIM | {"airflow.Vref": -0.9})
    usual, odd = (simulate(setup, block_s=block_s, check=False) for block_s in (120, 7.31))
    assert usual.circuits["ppg"].output.flat == 1
    assert 0 < usual.circuits["airflow"].output.out_of_range < 1
    for name, circuit in usual.circuits.items():
        assert asdict(odd.circuits[name].output) == pytest.approx(asdict(circuit.output))


@pytest.mark.parametrize("lag_s", [0.01, 0.3, 1, 10])
def test_only_a_limit_is_taken_for_one_however_the_board_lags(lag_s):
    times_s = np.arange(6000) / 100
    breathing = (1 - np.cos(2 * np.pi * times_s / 4)) * (abs(times_s - 30) > 10)
    breathing += np.random.default_rng(0).normal(0, 0.002, len(times_s))
    decay = np.exp(-0.01 / lag_s)
    output = lfilter([1 - decay], [1, -decay], breathing)
    assert not at_limit(breathing, output, 100, "V").any()
    limit_v = np.quantile(output, 0.8)
    upper, lower = at_limit(breathing, np.minimum(output, limit_v), 100, "V")
    assert upper[output > limit_v].all()
    assert not lower.any()
