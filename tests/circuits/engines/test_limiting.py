"""Circuits that limit, against their closed forms and a general-purpose ODE solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from apnealab.circuits import load_board
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal, SimulationError

RATE_HZ = 200
TIMES_S = np.arange(60) / RATE_HZ
SWING_V = 3 * np.sin(2 * np.pi * 17 * TIMES_S)
# Beyond ±1 V, 9 mS loads the 1 kΩ source.
CLAMP = (
    *("R1 in out 1k", "C1 out 0 5u"),
    *("B1 out 0 i=9m*uramp(V(out,0)+{-1})", "B2 0 out i=9m*uramp(V(0,out)+{-1})"),
)
FEEDBACK, LOAD = "B1 0 out i=2m*uramp(V(out,0)+{-1})", "B2 out 0 i=9m*uramp(V(out,0)+{-2})"


def output(stage, values):
    return stage.process({"in": Signal(values, RATE_HZ)})["out"].values


def integrated(input_v, load_a):
    """Solve C dv/dt = (input - v) / R - load(v) for 1 kΩ and 5 µF, from rest."""

    def slope(time_s, volts):
        return ((np.interp(time_s, TIMES_S, input_v) - volts) / 1e3 - load_a(volts)) / 5e-6

    return solve_ivp(slope, TIMES_S[[0, -1]], [0], "LSODA", TIMES_S, rtol=1e-9, atol=1e-9).y[0]


@pytest.fixture(scope="module")
def clamped_v():
    return integrated(SWING_V, lambda volts: 9e-3 * (volts - volts.clip(-1, 1)))


@pytest.mark.parametrize("engine", ["fast", "ngspice"])
@pytest.mark.parametrize(("input_v", "output_v"), [(0.5, 0.5), (3, 1.2), (-6, -1.5)])
def test_a_circuit_starts_settled_even_beyond_a_limit(board_from, engine, input_v, output_v):
    stage = start_circuit(board_from(*CLAMP), rate_hz=RATE_HZ, engine=engine)
    assert output(stage, np.full(4, float(input_v))) == pytest.approx([output_v] * 4, abs=1e-6)


@pytest.mark.parametrize("limiters", [(FEEDBACK, LOAD), (LOAD, FEEDBACK)], ids=["first", "last"])
def test_the_operating_point_is_found_past_a_limiter_that_leads_nowhere(board_from, limiters):
    # (3 - v) + 2 (v - 1) - 9 (v - 2) = 0
    stage = start_circuit(board_from("R1 in out 1k", *limiters), rate_hz=RATE_HZ, engine="fast")
    assert output(stage, [3.0]) == pytest.approx([19 / 8])


def test_an_input_with_no_operating_point_is_reported(board_from):
    stage = start_circuit(board_from("R1 in out 1k", FEEDBACK), rate_hz=RATE_HZ, engine="fast")
    with pytest.raises(SimulationError, match="do not settle"):
        output(stage, [3.0])


def test_the_fast_engine_finds_a_corner_between_two_samples(board_from, clamped_v):
    stage = start_circuit(board_from(*CLAMP), rate_hz=RATE_HZ, engine="fast")
    assert output(stage, SWING_V) == pytest.approx(clamped_v, abs=1e-5)
    assert stage.clipped == {"B1": np.mean(clamped_v > 1), "B2": np.mean(clamped_v < -1)}


@pytest.mark.parametrize(
    "reference",
    [("V1 ref 0 1",), ("V1 0 ref -1",), ("V1 ref low 0.4", "V2 low 0 0.6")],
    ids=["grounded", "reversed", "stacked"],
)
def test_a_limit_follows_its_reference_however_that_is_wired(board_from, reference):
    board = board_from("R1 in out 1k", "B1 out 0 i=9m*uramp(V(out,ref)+{0})", *reference)
    stage = start_circuit(board, rate_hz=RATE_HZ, engine="fast")
    assert output(stage, SWING_V) == pytest.approx(np.minimum(SWING_V, 0.9 + 0.1 * SWING_V))


def test_noise_is_on_every_sample_within_the_limits_and_on_no_other(board_from, clamped_v):
    board = board_from(*CLAMP)
    noisy, quiet = (
        output(start_circuit(board, rate_hz=RATE_HZ, engine="fast", seed=seed), SWING_V)
        for seed in (1, None)
    )
    noise = output(start_circuit(board, rate_hz=RATE_HZ, engine="fast", seed=1), 0 * SWING_V)
    assert noise.all()
    assert noisy - quiet == pytest.approx(noise * (abs(clamped_v) < 1), abs=1e-14)


def test_noise_reaches_only_the_last_probe_also_on_leaving_a_rail(overdriven):
    board, inputs = (
        load_board("thermocouple-amplifier"),
        {"in": overdriven("thermocouple-amplifier")},
    )
    noisy, quiet = (start_circuit(board, rate_hz=200, seed=s).process(inputs) for s in (1, None))
    assert [node for node in noisy if (noisy[node].values != quiet[node].values).any()] == ["out"]


@pytest.mark.parametrize("cut", [20, 21])
def test_ngspice_takes_over_with_the_charge_and_the_clipping_so_far(board_from, cut):
    """The circuit is unstable from 2 V to 2.25 V, which only the second block reaches."""
    board = board_from(
        *("R1 in out 1k", "C1 out 0 5u", "B1 0 out i=9m*uramp(V(0,out)+{-1})"),
        *("B2 0 out i=2m*uramp(V(out,0)+{-2})", "B3 out 0 i=9m*uramp(V(out,0)+{-2.25})"),
    )
    input_v = SWING_V * np.where(TIMES_S < 0.15, 0.6, 1.3)
    expected = integrated(
        input_v,
        lambda v: 9e-3 * (v - v.clip(-1, 2.25)) - 2e-3 * (v - 2).clip(0),
    )
    stage = start_circuit(board, rate_hz=RATE_HZ, ngspice_steps=64)
    before = output(stage, input_v[:cut])
    assert stage.engine == "fast"
    assert stage.clipped["B1"] > 0
    after = output(stage, input_v[cut:])
    assert stage.engine == "ngspice"
    assert np.append(before, after) == pytest.approx(expected, abs=2e-3)
    assert stage.clipped["B1"] == np.mean(expected < -1)
