"""Fit the heart's traits to real nights: python -m benchmarks.fidelity.fit

For each odd-numbered Apnea-ECG night, a patient with as much apnea is simulated, and each trait is
scaled until the statistic that it governs matches. The population is a log-normal fit to those
traits, with the part of their spread that they share.
"""

import numpy as np
import tomli_w

from apnealab.scenarios import load_scenario
from apnealab.sensors import measure
from apnealab.sensors.body.person import POPULATION_FILE

from .nights import data_folder, real_nights, simulated_night

_START = {
    "heart_rate_bpm": 62.0,
    "sinus_arrhythmia_percent": 6.0,
    "mayer_waves_percent": 1.8,
    "slow_waves_percent": 2.2,
    "heart_surge_percent": 18.0,
}
_MIN_TRAITS, _MAX_TRAITS = (35, 0.5, 0.3, 0.5, 3), (120, 30, 10, 10, 80)
_ROUNDS = 4
_MIN_MINUTES = 40
_EVENTS_PER_APNEA_HOUR = 60
_REFLEX_SPREAD = 0.18  # the reflex strength, drawn apart, adds this to the surge's spread
_HEADER = (
    "# Written by python -m benchmarks.fidelity.fit, from the odd-numbered Apnea-ECG nights.\n"
)


def statistics(night):
    """Return one statistic for each trait, roughly proportional to it; NaN if data are too few."""
    slow, mayer, breaths = np.sqrt(night.band_powers((0.01, 0.05, 0.15, 0.5), minutes=3)).T

    def typical(values):
        return np.median(values) if len(values) >= _MIN_MINUTES else np.nan

    apnea, quiet, rate_bpm = night.is_apnea, ~night.is_apnea, 60 / np.median(night.rr_s)
    return np.array(
        [
            rate_bpm,
            typical(breaths),
            typical(mayer[quiet]),
            typical(slow[quiet]),
            typical(night.range_bpm[apnea]),
        ]
    )


def fit_night(night, seed):
    """Return the traits with which a simulated night matches this night's statistics."""
    wanted, traits = statistics(night), np.array(list(_START.values()))
    ahi = float(np.clip(_EVENTS_PER_APNEA_HOUR * night.is_apnea.mean(), 1, 48))
    scenario = load_scenario("moderate-osa").with_settings({"ahi": ahi, "duration_s": "4h"})
    for _ in range(_ROUNDS):
        patient = dict(zip(_START, traits.tolist(), strict=True)) | {"reflex_strength": 1}
        truth = measure(None, scenario.with_settings({"patient": patient}), seed=seed).truth
        ratios = wanted / statistics(simulated_night(night.name, truth))
        traits = np.clip(traits * np.nan_to_num(ratios, nan=1), _MIN_TRAITS, _MAX_TRAITS)
    return np.where(np.isnan(ratios), np.nan, traits)


def population(traits):
    """Return each trait's log-normal median and spread, and its loading on the shared tone."""
    logs = np.ma.masked_invalid(np.log(traits))
    spreads = logs.std(axis=0, ddof=1).filled()
    spreads[-1] = np.sqrt(spreads[-1] ** 2 - _REFLEX_SPREAD**2)
    # The shared tone is the first principal component, signed so that it raises arrhythmia.
    values, vectors = np.linalg.eigh(np.ma.corrcoef(logs, rowvar=False).filled())
    shared = np.sqrt(values[-1]) * vectors[:, -1] * np.sign(vectors[1, -1])
    rows = zip(
        _START, np.exp(logs.mean(axis=0).filled()), spreads, shared.clip(-0.9, 0.9), strict=True
    )
    return {
        name: dict(zip(("median", "spread", "shared"), np.round(row, 2).tolist(), strict=True))
        for name, *row in rows
    }


def main():
    traits = []
    for seed, night in enumerate(real_nights(data_folder(), held_out=False)):
        traits.append(fit_night(night, seed))
        print(night.name, traits[-1].round(1))
    POPULATION_FILE.write_text(_HEADER + "\n" + tomli_w.dumps(population(np.array(traits))))
    print(f"Wrote {POPULATION_FILE}")


if __name__ == "__main__":
    main()
