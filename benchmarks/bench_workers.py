"""Times one sweep on one worker and on two, and against the same runs with no stage shared.

    python benchmarks/bench_workers.py [--seeds 8] [--duration 8h] [--device thermocouple]

The first ratio is of wall time, start-up included, so it needs two idle cores. The peer is a bare
loop in one process and in two: it shows what the machine gave at the time.
"""

import argparse
import os
import subprocess
import sys
import time

import apnealab

SCENARIO = "moderate-osa"
VARY = {"airflow.C1": ["470n", "1u", "2.2u", "4.7u"]}
_SPIN = "for _ in range({}): pass"
_SPINS = 100_000_000


def timed(work):
    """Return the result, the wall time, and the CPU time including finished child processes."""
    began_s, began_cpu_s = time.perf_counter(), sum(os.times()[:4])
    result = work()
    return result, time.perf_counter() - began_s, sum(os.times()[:4]) - began_cpu_s


def spin(processes: int) -> None:
    """Run a fixed busy loop, split over this many processes."""
    command = [sys.executable, "-c", _SPIN.format(_SPINS // processes)]
    for process in [subprocess.Popen(command) for _ in range(processes)]:
        process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--duration", default="8h")
    parser.add_argument("--device", default="thermocouple")
    options = vars(parser.parse_args())

    def sweep(vary=VARY, workers=1, **changes):
        return apnealab.sweep(SCENARIO, vary=vary, workers=workers, **options | changes).runs

    sweep(seeds=1, duration=10)  # imports, and compiles once
    one, one_s, one_cpu_s = timed(sweep)
    two, two_s, two_cpu_s = timed(lambda: sweep(workers=2))
    if one != two:
        sys.exit("One worker and two gave different tables.")
    alone = [{path: [value]} for path, values in VARY.items() for value in values]
    apart_cpu_s = timed(lambda: [sweep(vary, seeds=1) for vary in alone])[2]
    together_cpu_s = timed(lambda: sweep(seeds=1))[2]
    peer = timed(lambda: spin(1))[1] / timed(lambda: spin(2))[1]
    print(f"{len(one)} runs of {options['duration']} on {options['device']}")
    print("| Workers | Wall time | CPU time |\n|---|---|---|")
    print(f"| 1 | {one_s:.1f} s | {one_cpu_s:.1f} s |\n| 2 | {two_s:.1f} s | {two_cpu_s:.1f} s |")
    print(f"Two workers are {one_s / two_s:.2f}× one; the bare loop is {peer:.2f}×.")
    print(f"Their CPU time allows {2 * one_cpu_s / two_cpu_s:.2f}× on two idle cores.")
    print(f"Shared stages make {len(alone)} variants {apart_cpu_s / together_cpu_s:.2f}× faster.")


if __name__ == "__main__":
    main()
