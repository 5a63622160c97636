"""Writes the sections on heart rate in apnea and normal minutes, and on the classifier."""

import numpy as np

from .classifier import MODELS, accuracy
from .page import COLOURS, percent, picture, quartiles, table

STATISTICS = {
    "range_bpm": ("Range in a minute, bpm", 1),
    "slow_share": ("Share of power in 0.01-0.04 Hz", 2),
}

_MIN_MINUTES = 30
_SHOWN_MINUTES = 10


def by_night(nights, statistic, is_apnea):
    return [getattr(night, statistic)[night.is_apnea == is_apnea] for night in nights]


def section(real, simulated):
    groups, pooled, people = {"Real": real, "Simulated": simulated}, [], []
    for statistic, (title, digits) in STATISTICS.items():
        for is_apnea, minutes in ((True, "apnea"), (False, "normal")):
            values = [by_night(nights, statistic, is_apnea) for nights in groups.values()]
            medians = [[np.median(v) for v in group if len(v) >= _MIN_MINUTES] for group in values]
            pooled.append(
                [title, minutes, *(quartiles(np.hstack(group), digits) for group in values)]
            )
            people.append([title, minutes, *(quartiles(group, digits) for group in medians)])
    rates = ([60 / np.median(night.rr_s) for night in nights] for nights in groups.values())
    people.append(["Heart rate, bpm", "all", *map(quartiles, rates)])
    _draw(groups)
    header = ["Statistic", "Minutes", *groups]
    return f"""## Heart rate

The {len(real)} held-out nights beside {len(simulated)} simulated ones: `healthy` and the three
grades of obstructive apnea, in equal numbers. A simulated minute is an apnea minute if events take
up 5 s of it. Intervals 20 % from their neighbours are dropped from both. The share is of the power
from 0.003 to 0.6 Hz, over five minutes. Quartiles over all minutes:

{table(header, pooled)}

Quartiles over people, of each night's median:

{table(header, people)}

![Heart rate in apnea and in normal sleep, real beside simulated](images/fidelity-heart.png)

Each night offers one stretch of ten such minutes, and the one with the median range is shown.
"""


def classifier_section(fitted_on, held_out, simulated):
    rows = [
        [
            model,
            f"**{percent(accuracy(model, simulated, held_out))}**",
            percent(accuracy(model, fitted_on, held_out)),
            percent(accuracy(model, simulated, fitted_on)),
        ]
        for model in MODELS
    ]
    header = [
        "Classifier",
        "Simulated → held out",
        "Real → held out",
        "Simulated → the fitted nights",
    ]
    labels = np.hstack([night.is_apnea for night in held_out])
    return f"""## Train on simulated, test on real

A classifier labels each minute as apnea or normal from beat intervals alone: the power in seven
bands over five minutes, and its median over nine. The table gives the share of minutes labelled as
the experts did, for training set → test set. "Real" is the {len(fitted_on)} nights that the body
was fitted on. The aim is 82 %.

{table(header, rows)}

The held-out nights have {len(labels):,} minutes, and calling all of them normal scores
{percent(1 - labels.mean())}. With {len(held_out)} nights, one night can move a figure by a point or
two.
"""


def _draw(groups):
    with picture("heart", 2, 3) as axes:
        for row, (is_apnea, minutes) in zip(
            axes, ((True, "apnea"), (False, "normal")), strict=True
        ):
            for trace, (source, nights) in zip(row, groups.items(), strict=False):
                times_s, rr_s = _typical_excerpt(nights, is_apnea)
                trace.plot((times_s - times_s[0]) / 60, 60 / rr_s, color=COLOURS[source], lw=0.7)
                trace.set(
                    title=f"{source}, {minutes} minutes", xlabel="min", ylabel="bpm", ylim=(40, 105)
                )
                edges_hz = np.unique(np.geomspace(1, 150, 28).round()) / 300 - 1e-4
                powers = np.vstack(
                    [n.band_powers(edges_hz)[n.is_apnea == is_apnea] for n in nights]
                )
                bins = np.diff(edges_hz)
                low, middle, high = np.percentile(powers / bins, (25, 50, 75), axis=0)
                hz = edges_hz[:-1] + (bins - 1 / 300) / 2
                row[2].loglog(hz, middle, color=COLOURS[source], label=source)
                row[2].fill_between(hz, low, high, color=COLOURS[source], alpha=0.15, lw=0)
            row[2].set(title="Spectrum of log RR, with quartiles", xlabel="Hz", ylabel="1/Hz")
            row[2].legend()


def _typical_excerpt(nights, is_apnea):
    """Return the times and RR intervals of the ten-minute excerpt with the median range."""
    excerpts = []
    for night in nights:
        whole = np.convolve(night.is_apnea == is_apnea, np.ones(_SHOWN_MINUTES), "valid")
        if len(starts := np.flatnonzero(whole == _SHOWN_MINUTES)):
            first = starts[len(starts) // 2]
            times_s, rr_s = night.clean
            shown = (times_s >= 60 * first) & (times_s < 60 * (first + _SHOWN_MINUTES))
            size = np.median(night.range_bpm[first : first + _SHOWN_MINUTES])
            excerpts.append((size, times_s[shown], rr_s[shown]))
    return sorted(excerpts, key=lambda excerpt: excerpt[0])[len(excerpts) // 2][1:]
