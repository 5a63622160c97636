"""Measures how often `fit` passes a good board, finds a wrong part, and covers the truth.

    python benchmarks/fit_study.py [--boards 120] [--seed 0]

Each board is `oximeter-filter` by its textbook formula, so the measurement owes nothing to the
engine that fits it. The wrong boards go through every part at every factor in turn.
"""

import argparse
from itertools import cycle, islice, product

import numpy as np

import apnealab
from apnealab.sim.randomness import random_stream

NOMINAL = {"R1": 2.2e3, "R2": 7.4e3, "C1": 2.2e-6, "C2": 4.7e-6, "R3": 5e3, "R4": 500.0}
TOLERANCES = {"R": 0.05, "C": 0.10}
WRONG_FACTORS = (0.1, 0.47, 2.2, 10)
HERTZ = np.geomspace(0.3, 60, 24)
GAIN_ERROR, NOISE = 0.02, 0.01
PRODUCTS = ("(R1+R2)*C1", "R1*R2*C1*C2", "R3/R4")


def fit_a_board(draws, wrong=None, factor=1.0):
    """Draw a board and fit it. Return the wrong part's name, the true values and the fit."""
    parts = {
        name: value * (factor if name == wrong else 1 + TOLERANCES[name[0]] * draws.uniform(-1, 1))
        for name, value in NOMINAL.items()
    }
    r1, r2, c1, c2, r3, r4 = parts.values()
    delay_s, square_s2, ratio = (r1 + r2) * c1, r1 * r2 * c1 * c2, r3 / r4
    gains = (1 + ratio) / abs(np.polyval([square_s2, delay_s, 1], 2j * np.pi * HERTZ))
    gains *= 1 + GAIN_ERROR * draws.uniform(-1, 1)
    readings = dict(zip(HERTZ, draws.normal(gains, NOISE * gains), strict=True))
    truth = parts | dict(zip(PRODUCTS, (delay_s, square_s2, ratio), strict=True))
    return wrong, truth, apnealab.fit("oximeter-filter", readings)


def coverage(boards, names):
    """Return the share of the intervals given for these names that contain the true value."""
    holds = [
        estimate.low <= truth[name] <= estimate.high
        for _, truth, fit in boards
        for name, estimate in (fit.parts | fit.products).items()
        if name in names
    ]
    return f"{100 * np.mean(holds):.0f} % of {len(holds)}" if holds else "none given"


def tally(boards):
    fits = [(wrong, fit) for wrong, _, fit in boards]
    return {
        "Boards": len(boards),
        "Tolerance explains it": sum(fit.comparison.explained for _, fit in fits),
        "The wrong part is among the suspects": sum(wrong in fit.suspects for wrong, fit in fits),
        "It is singled out": sum(bool(wrong) and fit.wrong_part == wrong for wrong, fit in fits),
        "Another part is singled out": sum(f.wrong_part not in (None, wrong) for wrong, f in fits),
        "Intervals that hold the truth: parts": coverage(boards, NOMINAL),
        **{f"  {name}": coverage(boards, [name]) for name in PRODUCTS},
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--boards", type=int, default=120, help="of each kind, good and wrong")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    good_draws, wrong_draws = (random_stream(arguments.seed, kind) for kind in ("good", "wrong"))
    mistakes = islice(cycle(product(WRONG_FACTORS, NOMINAL)), arguments.boards)
    good = tally([fit_a_board(good_draws) for _ in range(arguments.boards)])
    wrong = tally([fit_a_board(wrong_draws, name, factor) for factor, name in mistakes])
    print(f"{'':38}{'Good':>14}{'One wrong part':>16}")
    for row in good:
        print(f"{row:38}{good[row]:>14}{wrong[row]:>16}")


if __name__ == "__main__":
    main()
