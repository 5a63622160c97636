"""Loads Apnea-ECG nights and simulated ones as RR intervals with one label a minute."""

import math
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from apnealab.sensors import measure

RATE_HZ = 2.0
BUILT_IN = ("healthy", "mild-osa", "moderate-osa", "severe-osa")

_OUTLIER = 0.2  # an interval this far from its neighbours is an ectopic or a missed beat


@dataclass(frozen=True)
class LabelledNight:
    """One night's beat times and RR intervals, and whether each minute has apnea."""

    name: str
    times_s: np.ndarray
    rr_s: np.ndarray
    is_apnea: np.ndarray

    @classmethod
    def from_beats(cls, name, r_s, is_apnea):
        """Make a night from exact R times, which are rounded to 10 ms as Apnea-ECG's are."""
        times_s = r_s.round(2)
        return cls(name, times_s[1:], np.diff(times_s), is_apnea)

    @cached_property
    def clean(self):
        """Times and intervals without the outliers."""
        median_s = ndimage.median_filter(self.rr_s, 5, mode="nearest")
        kept = (np.abs(self.rr_s / median_s - 1) < _OUTLIER) & (self.rr_s > 0.3) & (self.rr_s < 2)
        return self.times_s[kept], self.rr_s[kept]

    @cached_property
    def log_rr(self):
        """The logarithm of the RR interval, resampled at `RATE_HZ`."""
        times_s, rr_s = self.clean
        grid_s = np.arange(len(self.is_apnea) * 60 * RATE_HZ) / RATE_HZ
        return np.interp(grid_s, times_s, np.log(rr_s))

    def windows(self, minutes):
        """Return one row of `log_rr` for each minute, centred on it."""
        step = round(60 * RATE_HZ)
        padded = np.pad(self.log_rr, step * (minutes - 1) // 2, mode="reflect")
        return np.lib.stride_tricks.sliding_window_view(padded, minutes * step)[::step]

    def band_powers(self, edges_hz, minutes=5):
        """Return the variance of log RR between each pair of edges, with a row for each minute."""
        hz, density = signal.periodogram(self.windows(minutes), RATE_HZ, window="hann")
        firsts = np.searchsorted(hz, edges_hz)
        return np.add.reduceat(density, firsts, axis=1)[:, :-1] * hz[1] + 1e-9

    @cached_property
    def range_bpm(self):
        """Highest less lowest heart rate in each minute."""
        return np.ptp(60 / np.exp(self.windows(1)), axis=1)

    @cached_property
    def slow_share(self):
        """The share of the power from 0.003 to 0.6 Hz that lies from 0.01 to 0.04 Hz."""
        powers = self.band_powers((0.003, 0.01, 0.04, 0.6))
        return powers[:, 1] / powers.sum(axis=1)


def data_folder():
    if not os.environ.get("APNEALAB_DATA"):
        sys.exit("Set APNEALAB_DATA to the folder of real recordings.")
    return Path(os.environ["APNEALAB_DATA"])


def real_nights(data, *, held_out):
    """Load the held-out records (even numbers), or those that the body is fitted on (odd)."""
    nights = []
    for path in sorted((data / "apnea-ecg").glob("*_rr.csv")):
        name = path.name.removesuffix("_rr.csv")
        if (int(name[1:]) % 2 == 0) == held_out:
            times_s, rr_s = np.loadtxt(path, delimiter=",", skiprows=1).T
            labels = path.with_name(f"{name}_labels.txt").read_text().strip()
            nights.append(LabelledNight(name, times_s, rr_s, np.array(list(labels)) == "A"))
    return nights


def apnea_minutes(events, count):
    """Return whether an event touches each of the first `count` minutes."""
    is_apnea = np.zeros(count, dtype=bool)
    for event in events:
        is_apnea[int(event.start_s // 60) : math.ceil(event.end_s / 60)] = True
    return is_apnea


def simulated_night(name, truth):
    """Label a simulated night: a minute has apnea if a true event touches it."""
    is_apnea = apnea_minutes(truth.events, int(truth.airflow.duration_s // 60))
    return LabelledNight.from_beats(name, truth.heartbeats.r_s, is_apnea)


def clinic_nights(seeds=range(80)):
    """Simulate and label a whole `clinic` night for each seed."""
    return [simulated_night(str(seed), measure(None, "clinic", seed=seed).truth) for seed in seeds]
