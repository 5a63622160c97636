"""Scores device files on the scored real nights, replayed through their hardware.

python -m benchmarks.bench_replay examples/prototype.toml fixed/device.toml
"""

import sys
import warnings

import apnealab

from .fidelity.breathing import scored_nights
from .fidelity.nights import data_folder
from .fidelity.page import table
from .fidelity.pooling import pooled_f1


def row(device, nights):
    """Return the device's strict F1 on each night, and over all of them."""
    scores = [
        apnealab.run(
            device=device,
            replay={"airflow": night.airflow, "spo2": night.spo2},
            truth=night.events,
            cross_check=False,
        ).score
        for night in nights
    ]
    return [
        device,
        *(f"{value:.2f}" for value in (*(s.strict_f1 for s in scores), pooled_f1(scores))),
    ]


def main():
    warnings.simplefilter("ignore", apnealab.ApnealabWarning)  # of gaps and missing units
    nights = list(scored_nights(data_folder()))
    header = ["Strict F1", *(night.name for night in nights), "Pooled"]
    print(table(header, [row(device, nights) for device in sys.argv[1:]]))


if __name__ == "__main__":
    main()
