"""Times the approximate entropy of a night of SpO2 at 1 Hz against AntroPy's."""

import time
import tracemalloc
from collections.abc import Callable

import antropy
import numpy as np

from apnealab.firmware_model.detectors.spo2.entropy import approximate_entropy
from apnealab.sensors.measurement import measure
from apnealab.sim.signals import FloatArray


def timed(entropy: Callable[[FloatArray], float], series: FloatArray) -> tuple[float, float]:
    entropy(series[:500])  # compiles
    began_s = time.process_time()
    return entropy(series), time.process_time() - began_s


def peak_mb(series: FloatArray) -> float:
    tracemalloc.start()
    approximate_entropy(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    true = measure(None, "moderate-osa").truth.sao2.at(np.arange(8 * 3600))
    noisy = true + np.random.default_rng(0).normal(0, 0.3, len(true))
    print("| Series | Ours | AntroPy | Ratio | Difference in value | Memory, 4 h and 8 h |")
    print("|---|---|---|---|---|---|")
    for name, series in (("Unrounded", noisy), ("Whole per cents", noisy.round())):
        ours, ours_s = timed(approximate_entropy, series)
        theirs, theirs_s = timed(antropy.app_entropy, series)
        times = f"{ours_s:.3f} s | {theirs_s:.3f} s | {theirs_s / ours_s:.1f}×"
        memory = f"{peak_mb(series[: len(series) // 2]):.1f} and {peak_mb(series):.1f} MB"
        print(f"| {name} | {times} | {abs(ours - theirs):.0e} | {memory} |")


if __name__ == "__main__":
    main()
