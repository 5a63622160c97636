"""Train the `learned` detector on simulated clinic nights, and replace its weights.

    pip install -e ".[train]"
    python -m benchmarks.fit_learned

It reads no recording. With --cache, delete the folder after a change to the simulation.
"""

import argparse
import io
from pathlib import Path

import numpy as np

from apnealab.firmware_model.detectors.learned import network
from apnealab.sim.randomness import random_stream

from .decision import best_decision
from .examples import example
from .nights import simulated_night
from .recorders import recorded
from .training import train

FIRST_SEED = 10_000  # lower seeds stay unseen
NIGHTS, HELD_OUT = 300, 40
RECORDERS = 4  # for each night
STEPS = 6000


def examples_of(seeds, recorders, cache):
    found = []
    for seed in seeds:
        night, random = simulated_night(seed, cache), random_stream(seed, "learned", "recorders")
        found += [example(*recorded(night, random)) for _ in range(recorders)]
    return found


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulated nights")
    packaged = Path(network.__file__).with_name(network.WEIGHTS_FILE)
    parser.add_argument("--out", type=Path, default=packaged, help="the file of weights to write")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)

    seeds = range(FIRST_SEED, FIRST_SEED + NIGHTS)
    print(f"Simulating {NIGHTS} nights")
    held_out = examples_of(seeds[:HELD_OUT], 1, options.cache)
    examples = examples_of(seeds[HELD_OUT:], RECORDERS, options.cache)
    print(f"Training for {STEPS} steps")
    weights = train(examples, random_stream(FIRST_SEED, "learned", "training"), steps=STEPS)
    decision, strict_f1 = best_decision(weights, held_out)
    print(f"Strict F1 {strict_f1:.3f} on {HELD_OUT} held-out nights, with {decision}")
    np.savez(buffer := io.BytesIO(), **weights, **decision._asdict())
    partial = options.out.with_suffix(".partial")
    partial.write_bytes(buffer.getvalue())
    partial.replace(options.out)
    print(f"Wrote {options.out}")


if __name__ == "__main__":
    main()
