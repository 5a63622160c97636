"""Times the fast circuit engine against ngspice, on the same netlist, stimulus and step.

ngspice is fed the first twelfth through `filesource` in one run, and only its own process is
timed: writing the stimulus and reading the result are free. The fast engine's time includes
compiling the netlist, but not loading Numba. ngspice has no noise in a transient, so the speed-up
is without it. All times are CPU time.
"""

import itertools
import os
import sys
import time

import numpy as np

from apnealab.circuits import Board, load_board
from apnealab.circuits.engines.cross_check import cross_check
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal

MIN_SPEEDUP = 100
MAX_ERROR = 0.001
SAMPLES = 480_000
NGSPICE_SAMPLES = 40_000
BLOCK_S = 60
REPEATS = 7

_NUDGES_V = itertools.count(1e-9, 1e-9)


def stimuli() -> dict[str, Signal]:
    """Return each board's typical input, overdriven into clipping for 3 s in every 20."""

    def swing(rate_hz: int, hertz: float) -> np.ndarray:
        times_s = np.arange(SAMPLES) / rate_hz
        return np.sin(2 * np.pi * hertz * times_s) * np.where(abs(times_s % 20 - 8) < 1.5, 50, 1)

    def leds(samples_lit: int, red_a: float, infrared_a: float) -> np.ndarray:
        return np.resize(np.repeat([red_a, infrared_a], samples_lit), SAMPLES)

    phases_a = np.resize(np.repeat([2e-6, 2.5e-6, 0], 4), SAMPLES)
    return {
        "thermocouple-amplifier": Signal(250e-6 + 100e-6 * swing(200, 0.25), 200),
        "ppg-amplifier": Signal(leds(10, 1.8e-6, 2.2e-6) * (1 + swing(500, 1.2) / 200), 500),
        "oximeter-filter": Signal(0.1 + 0.05 * swing(1000, 1.2), 1000),
        "oximeter-amplifier": Signal(leds(5000, 1e-6, 5e-6) * (1 + swing(1000, 1.2) / 100), 1000),
        "demultiplexed-oximeter": Signal(phases_a * (1 + swing(1000, 1.2) / 50), 1000),
        "ecg-amplifier": Signal(0.2 + 0.2e-3 * swing(1000, 6), 1000),
    }


def time_fast_s(board: Board, signal: Signal, seed: int | None) -> float:
    # No board comes twice, or its compilation would be cached and left out of the time.
    board = load_board(board.with_settings({"Vcc": 5 + next(_NUDGES_V)}).netlist())
    starts_s = np.arange(0, signal.duration_s, BLOCK_S)
    started = time.process_time()
    stage = start_circuit(board, rate_hz=signal.rate_hz, engine="fast", seed=seed)
    for start_s in starts_s:
        stage.process({"in": signal.between(start_s, start_s + BLOCK_S)})
    return time.process_time() - started


def time_ngspice_s(board: Board, signal: Signal) -> float:
    before = os.times()
    start_circuit(board, rate_hz=signal.rate_hz, engine="ngspice").process({"in": signal})
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def main() -> int:
    print(
        f"{'board':24}{'fast':>10}{'with noise':>12}{'ngspice':>12}{'speed-up':>10}"
        f"{'RMS error':>12}{'worst':>9}"
    )
    missed = False
    for name, signal in stimuli().items():
        board = load_board(name)
        check = cross_check(board, {"in": signal.between(0, 20)})
        fast_s, noisy_s = (
            float(np.median([time_fast_s(board, signal, seed) for _ in range(REPEATS)]))
            for seed in (None, 1)
        )
        opening = signal.between(0, NGSPICE_SAMPLES / signal.rate_hz)
        ngspice_s = time_ngspice_s(board, opening) * SAMPLES / NGSPICE_SAMPLES
        print(
            f"{name:24}{fast_s / SAMPLES * 1e9:7.0f} ns{noisy_s / SAMPLES * 1e9:9.0f} ns"
            f"{ngspice_s / SAMPLES * 1e9:9.0f} ns"
            f"{ngspice_s / fast_s:9.0f}x{check.rms_error:12.4%}{check.worst_error:9.2%}"
        )
        missed |= ngspice_s < MIN_SPEEDUP * fast_s or check.rms_error > MAX_ERROR
    print("Times are for one sample; errors are shares of 5 V.")
    print(f"Targets ({MIN_SPEEDUP}x, {MAX_ERROR:.1%} RMS): {'MISSED' if missed else 'met'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
