"""Scores every device on the same simulated clinic patients.

    python benchmarks/bench_devices.py [--people 30] [--duration 2h] [--first-seed 1000]

No detector was tuned or trained on these seeds. Counts are pooled over the nights.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import apnealab
from apnealab.scoring.oximetry import Oximetry

HEADER = ("Device", "Sensitivity", "Precision", "F1", "Chance F1", "Strict F1", "REI error")
HEADER_SPO2 = ("SpO2 Arms", "Coverage")


def one_night(
    name: str, scenario: str, duration: str, seed: int
) -> tuple[dict[str, Any] | None, Oximetry | None]:
    """Return one night's score as a table, and its oximetry. `name` is DEVICE[:DETECTOR]."""
    device, _, detector = name.partition(":")
    night = apnealab.run(
        scenario,
        device=device,
        detector=detector or None,
        seed=seed,
        duration=duration,
        cross_check=False,
    )
    return night.score and night.score.to_dict(), night.oximetry


def event_cells(scores: Sequence[dict[str, Any]]) -> list[str]:
    """Return the cells of `HEADER` after the first."""
    if not scores:
        return ["–"] * (len(HEADER) - 1)

    def total(key: str) -> float:
        return sum(score[key] for score in scores)

    found = total("true_positives")
    true, detected = found + total("false_negatives"), found + total("false_positives")
    pairs = (found, total("chance_true_positives"), total("strict_true_positives"))
    return [
        f"{100 * found / true:.0f} %",
        f"{100 * found / max(detected, 1):.0f} %",
        *(f"{2 * count / (true + detected):.2f}" for count in pairs),
        f"{np.mean([abs(score['ahi_error']) for score in scores]):.1f} /h",
    ]


def spo2_cells(pooled: Oximetry | None) -> list[str]:
    """Return the cells of `HEADER_SPO2`."""
    if pooled is None or pooled.arms is None:
        return ["–", "–"]
    doubt = "" if pooled.follows else ", not following"
    return [f"{pooled.arms:.1f}{doubt}", f"{100 * pooled.coverage:.0f} %"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    everything = [*apnealab.built_in("devices"), "reference:learned"]
    parser.add_argument("devices", nargs="*", default=everything, help="DEVICE[:DETECTOR]")
    parser.add_argument("--scenario", default="clinic")
    parser.add_argument("--people", type=int, default=30)
    parser.add_argument("--duration", default="2h")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.people)
    print(f"| {' | '.join(HEADER + HEADER_SPO2)} |")
    print("|---" * len(HEADER + HEADER_SPO2) + "|")
    with ProcessPoolExecutor() as pool:
        for name in arguments.devices:
            nights = pool.map(
                partial(one_night, name, arguments.scenario, arguments.duration), seeds
            )
            scores, oximetry = (list(filter(None, part)) for part in zip(*nights, strict=True))
            cells = [*event_cells(scores), *spo2_cells(Oximetry.pool(oximetry))]
            print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
