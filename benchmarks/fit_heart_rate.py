"""Fit the `heart-rate` network to the Apnea-ECG learning set, or cross-validate that fit.

    APNEALAB_DATA=FOLDER python benchmarks/fit_heart_rate.py validate
    APNEALAB_DATA=FOLDER python benchmarks/fit_heart_rate.py fit

FOLDER/apnea-ecg holds NAME_rr.csv and NAME_labels.txt for each night. `fit` replaces the weights in
the package.
"""

import argparse
import os
from pathlib import Path

import numpy as np
from scipy.special import expit

from apnealab.firmware_model.detectors.ecg import network, tachogram
from apnealab.recordings.reading import read_beats, read_minute_labels
from apnealab.sim.randomness import random_stream
from apnealab.sim.signals import Samples

# Nights assumed to be of one person.
SAME_PERSON = (
    "a01 a14, a04 a12, a05 a10 a20, a07 a16, a08 a13, a09 a18, b02 b03, b04 c08, c02 c09, c05 c06"
)
FOLDS = 5
HIDDEN = 192
STEPS, BATCH = 5000, 128
LEARNING_RATE, WEIGHT_DECAY = 5e-3, 0.1
DROPOUT, INPUT_NOISE = 0.3, 0.25
# Each night is also learned as other people might have slept it: slower or faster by the first
# factor, and with the variation of the intervals scaled by the second.
VARIANTS = ((1, 1), (0.8, 1.2), (0.87, 0.7), (0.94, 1.4), (1.07, 0.7), (1.15, 1.4), (1.25, 0.85))


def read_nights(folder):
    """Return the features and labels of every variant of each night, the original first."""
    nights = {}
    for path in sorted(folder.glob("*_rr.csv")):
        name = path.name.removesuffix("_rr.csv")
        labels = np.array(list(read_minute_labels(folder / f"{name}_labels.txt"))) == "A"
        beats = tachogram.normal_intervals(read_beats(path))
        nights[name] = [example(beats, labels, *variant) for variant in VARIANTS]
    return nights


def example(beats, labels, time_scale, variation_scale):
    """Return the features and soft labels of a night, augmented by one of `VARIANTS`."""
    varied = Samples(beats.times_s * time_scale, beats.values**variation_scale)
    minutes = np.arange(int(len(labels) * time_scale))
    reach_s = tachogram.REACH_S
    windows = [
        tachogram.window(varied.between(start_s - reach_s, start_s + 60 + reach_s), start_s)
        for start_s in 60.0 * minutes
    ]
    parts = np.array_split(np.array(windows), 8)  # which stay in cache
    shares = np.interp((minutes + 0.5) / time_scale - 0.5, np.arange(len(labels)), labels)
    return np.vstack([tachogram.features(part) for part in parts]), shares


def gradients(weights, scores, labels, kept):
    """Return the gradient of the cross-entropy for each weight, by backpropagation."""
    sums = scores @ weights["hidden"] + weights["hidden_bias"]
    gains = (sums > 0) * kept
    hidden = sums * gains
    errors = (expit(hidden @ weights["output"] + weights["output_bias"]) - labels) / len(labels)
    hidden_errors = errors[:, None] * weights["output"] * gains
    return {
        "hidden": scores.T @ hidden_errors,
        "hidden_bias": hidden_errors.sum(axis=0),
        "output": errors @ hidden,
        "output_bias": errors.sum(),
    }


def fit(nights, seed):
    """Train by AdamW with dropout and input noise, at a learning rate that falls to zero."""
    random = random_stream(seed, "heart-rate")
    examples = [example for night in nights for example in night]
    features, labels = (np.concatenate(part, dtype="f4") for part in zip(*examples, strict=True))
    mean, spread = features.mean(axis=0), features.std(axis=0)
    scores, count = np.clip((features - mean) / spread, -5, 5), len(mean)
    weights = {
        "hidden": random.normal(scale=0.5 / np.sqrt(count), size=(count, HIDDEN)).astype("f4"),
        "hidden_bias": np.zeros(HIDDEN, "f4"),
        "output": np.zeros(HIDDEN, "f4"),
        "output_bias": np.zeros(1, "f4"),
    }
    noises = random.normal(scale=INPUT_NOISE, size=(64, BATCH, count)).astype("f4")
    masks = (random.random((61, BATCH, HIDDEN)) > DROPOUT) / np.float32(1 - DROPOUT)
    means, squares = dict.fromkeys(weights, 0.0), dict.fromkeys(weights, 0.0)
    for step in range(STEPS):
        rate = LEARNING_RATE * (1 - step / STEPS)
        rows = random.integers(len(labels), size=BATCH)
        noisy, kept = scores[rows] + noises[step % len(noises)], masks[step % len(masks)]
        for name, gradient in gradients(weights, noisy, labels[rows], kept).items():
            means[name] += 0.1 * (gradient - means[name])
            squares[name] += 0.01 * (gradient**2 + 1e-16 - squares[name])
            size = np.sqrt(squares[name] / (1 - 0.99 ** (step + 1)))
            weights[name] -= rate * (means[name] / size + WEIGHT_DECAY * weights[name])
    return weights | {"mean": mean, "spread": spread}


def validate(nights, groups, seed):
    """Return the log-odds of each night, from a fit that saw no night of its group."""
    odds = {}
    for fold in range(FOLDS):
        unseen = [name for group in groups[fold::FOLDS] for name in group]
        weights = fit([night for name, night in nights.items() if name not in unseen], seed)
        for name in unseen:
            unsmoothed = network.log_odds(weights, nights[name][0][0])
            odds[name] = network.smoothed(
                np.pad(unsmoothed, network.NEIGHBOURS, constant_values=np.nan)
            )
    return odds


def report(title, nights, odds):
    predicted = np.concatenate([odds[name] > 0 for name in nights])
    true = np.concatenate([night[0][1] for night in nights.values()]) > 0.5
    shares = {name: np.mean((odds[name] > 0) == night[0][1]) for name, night in nights.items()}
    error = np.std(list(shares.values()), ddof=1) / np.sqrt(len(shares))
    print(
        f"{title}: {np.mean(predicted == true):.1%} of {len(true)} minutes right "
        f"(standard error {error:.1%}), sensitivity {predicted[true].mean():.1%}, "
        f"specificity {1 - predicted[~true].mean():.1%}"
    )
    print(" ".join(f"{name} {share:.0%}" for name, share in shares.items()), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=("validate", "fit"))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    nights = read_nights(Path(os.environ.get("APNEALAB_DATA", "")) / "apnea-ecg")
    if not nights:
        parser.error("APNEALAB_DATA must name a folder that holds apnea-ecg/*_rr.csv.")
    if arguments.task == "fit":
        path = Path(network.__file__).with_name(network.WEIGHTS_FILE)
        np.savez_compressed(path, **fit(nights.values(), arguments.seed))
        print(f"Wrote {path}")
        return
    shared = [group.split() for group in SAME_PERSON.split(",")]
    people = sorted(shared + [[name] for name in nights if name not in SAME_PERSON])
    for title, groups in (("By night", [[name] for name in nights]), ("By person", people)):
        report(title, nights, validate(nights, groups, arguments.seed))


if __name__ == "__main__":
    main()
