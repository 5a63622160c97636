"""Times 10,000 Monte Carlo frequency responses against one ngspice run for each.

ngspice gets one `.ac` sweep of as many points, and only its own process is timed, over a sample
of the trials. Our time is the whole study, with worst case and ranking, but not loading Numba.
All times are CPU time.
"""

import os
import sys
import time

import numpy as np

from apnealab.circuits import Board, design_filter, load_board, tolerance_study
from apnealab.circuits.engines.ngspice.runner import run_ngspice

MIN_SPEEDUP = 100
TRIALS = 10_000
NGSPICE_TRIALS = 50
HERTZ = np.logspace(-1, 2, 61)
SWEEP = ".ac dec 20 0.1 100"


def children_s() -> float:
    return os.times().children_user + os.times().children_system


def compare(board: Board) -> tuple[int, float, float, float]:
    """Return the number of varied parts, our time, ngspice's time and the largest difference.

    Both times are in seconds, for `TRIALS` trials.
    """
    tolerance_study(board, HERTZ, trials=1)
    started = time.process_time()
    study = tolerance_study(board, HERTZ, trials=TRIALS)
    ours_s, before_s, worst = time.process_time() - started, children_s(), 0.0
    for trial in range(NGSPICE_TRIALS):
        changed = board.with_settings({part: each[trial] for part, each in study.values.items()})
        lines = changed.netlist().replace("common 0 DC 0.0 AC 1", "common 0 0").splitlines()[:-1]
        gains = np.abs(run_ngspice([*lines, SWEEP, ".save v(out)"], time_limit_s=60)["out"])
        worst = max(worst, float(np.abs(study.gains[trial] - gains).max() / gains.max()))
    return len(study.values), ours_s, (children_s() - before_s) * TRIALS / NGSPICE_TRIALS, worst


def main() -> int:
    boards = [load_board(name) for name in ("oximeter-filter", "ppg-amplifier", "ecg-amplifier")]
    boards.append(design_filter("lowpass", 10, order=8).board)
    print(f"{'board':24}{'parts':>6}{'ours':>10}{'ngspice':>10}{'speed-up':>10}{'difference':>12}")
    missed = False
    for board in boards:
        parts, ours_s, ngspice_s, worst = compare(board)
        print(
            f"{board.name:24}{parts:6}{ours_s:8.2f} s{ngspice_s:8.0f} s"
            f"{ngspice_s / ours_s:9.0f}x{worst:12.1e}"
        )
        missed |= ngspice_s < MIN_SPEEDUP * ours_s
    print(f"{TRIALS:,} trials at {len(HERTZ)} frequencies; differences are shares of the peak.")
    print(f"Target ({MIN_SPEEDUP}x): {'MISSED' if missed else 'met'}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
