"""Scores every device on the same simulated nights, and the reference monitor on its targets.

    python benchmarks/bench_devices.py [--people 30] [--duration 8h] [--first-seed 1000]

Detectors were tuned on seeds below 100. Counts are pooled over the nights.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from apnealab.chain.loop import simulate
from apnealab.chain.setup import prepare
from apnealab.devices.catalog import DEVICES
from apnealab.scoring import Score

COHORT = ("healthy", "mild-osa", "moderate-osa", "severe-osa", "central", "cheyne-stokes")


class Outcome(NamedTuple):
    """One night's event score and SpO2 error (Arms), where the device has them."""

    score: Score | None
    arms: float | None


def one_night(device: str, scenario: str, seed: int, duration: str) -> Outcome:
    night = simulate(prepare(scenario, device, seed=seed, duration=duration), check=False)
    return Outcome(night.score, night.spo2_arms)


def row(label: str, nights: Sequence[Outcome]) -> str:
    """Return the table row that pools these nights."""
    cells = ["–"] * 6
    if scores := [night.score for night in nights if night.score]:
        matches, missed, extra = (
            tuple(item for score in scores for item in getattr(score, part))
            for part in ("matches", "missed", "extra")
        )
        pooled = Score(matches, missed, extra, sum(score.duration_s for score in scores))
        shares = (pooled.sensitivity, pooled.precision, pooled.kind_accuracy)
        cells[:3] = ["–" if share is None else f"{100 * share:.1f} %" for share in shares]
        cells[3] = f"{np.mean([abs(score.ahi_error) for score in scores]):.1f} /h"
    if arms := [night.arms for night in nights if night.arms is not None]:
        cells[4:] = f"{np.sqrt(np.mean(np.square(arms))):.1f} %", f"{max(arms):.1f} %"
    return f"| {label} | {len(nights)} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", nargs="*", default=DEVICES.names())
    parser.add_argument("--people", type=int, default=30)
    parser.add_argument("--restless", type=int, default=4, help="for the reference monitor")
    parser.add_argument("--duration", default="8h")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    cohort = list(islice(cycle(COHORT), arguments.people))
    groups = {f"`{device}`": (device, cohort) for device in arguments.devices if cohort}
    if "reference" in arguments.devices and arguments.restless:
        groups["`reference`, restless nights"] = ("reference", ["restless"] * arguments.restless)
    print("| Device | Nights | Sensitivity | Precision | Type right | AHI error | Arms | Worst |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for label, (device, scenarios) in groups.items():
            jobs = [
                pool.submit(one_night, device, scenario, seed, arguments.duration)
                for seed, scenario in enumerate(scenarios, start=arguments.first_seed)
            ]
            print(row(label, [job.result() for job in jobs]), flush=True)


if __name__ == "__main__":
    main()
