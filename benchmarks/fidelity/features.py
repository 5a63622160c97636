"""Four views of a night's beat intervals. Each gives named features, with a value a minute."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, signal

from .nights import RATE_HZ

_MINUTES = 5
_EDGES_HZ = (0.003, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.1, 0.15, 0.25, 0.4, 0.6)
_POINCARE_LAGS = (1, 2, 4, 8, 16, 32, 64)  # beats
_LAGS_S = (2, 4, 7, 10, 15, 20, 25, 30, 40, 50, 60, 80)
_SURGE_SIZES = (0.04, 0.08, 0.16, 0.32)  # prominence, in log RR
_SURGE_MINUTES = 9
_SCALES_S = (1, 2, 4, 8, 16, 32)
_FLOOR_S = 1e-3  # keeps logarithms finite where beats are missing


def spectrum(night):
    """Return the power in eleven bands over five minutes, their shares, and the minute's range."""
    powers = night.band_powers(_EDGES_HZ, _MINUTES)
    shares = powers / powers.sum(axis=1, keepdims=True)
    bands = [f"{low}-{high} Hz" for low, high in pairwise(_EDGES_HZ)]
    return {
        **{f"power {band}": np.log(power) for band, power in zip(bands, powers.T, strict=True)},
        **{f"share {band}": share for band, share in zip(bands, shares.T, strict=True)},
        "range": np.log(night.range_bpm + 1),
    }


def time_domain(night):
    """Return moments and Poincaré widths of the beats themselves, over one minute and over five."""
    times_s, rr_s = night.clean
    count = len(night.is_apnea)
    edges = np.searchsorted(times_s, 60 * np.arange(count + 1))
    features = {}
    centred_s = rr_s - np.median(rr_s)
    steps_s = {lag: rr_s - np.roll(rr_s, lag) for lag in _POINCARE_LAGS}
    terms = {
        "beats": np.ones(len(rr_s)),
        "mean": centred_s,
        "square": centred_s**2,
        "cube": centred_s**2 * centred_s,
        "pNN50": np.abs(steps_s[1]) > 0.055,  # between two steps of a 100 Hz recording
        **{lag: np.abs(step_s) for lag, step_s in steps_s.items()},
    }
    sums = np.diff([np.append(0, np.cumsum(term))[edges] for term in terms.values()])
    for minutes in (1, _MINUTES):
        wide = ndimage.uniform_filter1d(sums, minutes)
        means = dict(zip(terms, wide / np.maximum(wide[0], 1), strict=True))
        mean_s = means["mean"]
        sdnn_s = np.sqrt(np.abs(means["square"] - mean_s**2)) + _FLOOR_S
        third = means["cube"] - 3 * mean_s * means["square"] + 2 * mean_s**3
        own = {
            "mean RR": mean_s,
            "SDNN": np.log(sdnn_s),
            "skewness": np.arcsinh(third / sdnn_s**3),
            "pNN50": means["pNN50"],
            **{f"width at {lag}": np.log(np.abs(means[lag]) + _FLOOR_S) for lag in _POINCARE_LAGS},
        }
        features |= {f"{name}, {minutes} min": values for name, values in own.items()}
    return features


def cycles(night):
    """Return the autocorrelation over five minutes, and how many surges of each size are near."""
    windows = night.windows(_MINUTES)
    size = fft.next_fast_len(windows.shape[1] + round(max(_LAGS_S) * RATE_HZ), real=True)
    transform = fft.rfft(windows - windows.mean(axis=1, keepdims=True), size)
    covariance = fft.irfft(transform.real**2 + transform.imag**2, size)
    features = {
        f"autocorrelation at {lag_s} s": covariance[:, round(lag_s * RATE_HZ)]
        / (covariance[:, 0] + 1e-9)
        for lag_s in _LAGS_S
    }
    rate = -ndimage.gaussian_filter1d(night.log_rr, 3 * RATE_HZ)
    peaks, found = signal.find_peaks(rate, prominence=_SURGE_SIZES[0], wlen=90 * RATE_HZ)
    minute, count = (peaks / RATE_HZ // 60).astype(int), len(night.is_apnea)
    for least in _SURGE_SIZES:
        surges = np.bincount(minute, found["prominences"] >= least, count).astype(float)
        features[f"surges over {least}"] = ndimage.uniform_filter1d(surges, _SURGE_MINUTES)
    return features


def symbols(night):
    """Return how often RR rises, turns and jumps at six time scales. The fit never sees these."""
    features = {}
    for scale_s in _SCALES_S:
        lag = round(scale_s * RATE_HZ)
        coarse = ndimage.uniform_filter1d(night.log_rr, lag)
        step = coarse - np.roll(coarse, lag)
        marks = {
            "rises": step > 0,
            "turns": (step > 0) != np.roll(step > 0, lag),
            "steps": np.abs(step) > 0.03,
            "jumps": np.abs(step) > 0.1,
        }
        for name, marked in marks.items():
            shares = marked.reshape(len(night.is_apnea), -1).mean(axis=1)
            features[f"{name} in {scale_s} s"] = ndimage.uniform_filter1d(shares, _MINUTES)
    return features


FEATURE_SETS = {
    "Spectrum": spectrum,
    "Time domain": time_domain,
    "Cycles": cycles,
    "Symbols": symbols,
}
