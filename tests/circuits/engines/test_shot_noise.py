"""The distribution of a photocurrent's shot noise."""

import numpy as np
from scipy.stats import kstest

from apnealab.circuits import load_board
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal


def test_shot_noise_is_gaussian_about_the_light_without_noise():
    # This board settles within a sample, so it cannot smooth another distribution into a Gaussian.
    board = load_board("demultiplexed-oximeter").with_settings({"U1.noise_v_per_root_hz": 0})
    light = {"in": Signal(np.full(20_000, 3e-6), 100)}
    noisy, quiet = (
        start_circuit(board, rate_hz=100, seed=seed).process(light)["out"].values
        for seed in (1, None)
    )
    noise = noisy - quiet
    assert kstest(noise / noise.std(), "norm").statistic < 0.02
