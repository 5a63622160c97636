"""Renders the HTML report of a sweep, a tuning or a stress test."""

from functools import partial
from itertools import combinations, islice
from typing import Any

from apnealab.campaigns.analysis.requirements import Requirement
from apnealab.campaigns.analysis.statistics import PROPORTIONS
from apnealab.campaigns.report import summary as words
from apnealab.campaigns.report.plots import (
    draw_agreement,
    draw_curve,
    draw_heat_map,
    draw_intervals,
)
from apnealab.campaigns.results import Campaign, Outcome, Stress, Sweep, Tuning
from apnealab.report.drawing import as_image
from apnealab.report.pages import render

_MAX_HEAT_MAPS = 3
_BEST_CANDIDATES = 12
_OTHER_METRICS = {
    "latency_s": "Latency (s)",
    "false_per_hour": "False an hour",
    "spo2_arms": "SpO2 Arms",
    "battery_life_h": "Battery (h)",
}


def campaign_page(campaign: Campaign) -> str:
    """Return the campaign's report as one self-contained HTML page."""
    listed = words.main_outcomes(campaign)
    channels = {name: name for _, one in listed for name in one.summary if "." in name}
    others = {
        name: heading
        for name, heading in (_OTHER_METRICS | channels).items()
        if any(outcome.summary.get(name) is not None for _, outcome in listed)
    }
    is_scored = any(outcome.summary["f1"] is not None for _, outcome in listed)
    if isinstance(campaign, Sweep):
        own = _sweep_parts(campaign, is_scored=is_scored)
    elif isinstance(campaign, Tuning):
        own = _tuning_parts(campaign)
    else:
        assert isinstance(campaign, Stress)
        own = _stress_parts(campaign, is_scored=is_scored)
    agreement = {
        label: as_image(partial(draw_agreement, outcome=outcome))
        for label, outcome in own.pop("detailed").items()
        if outcome.summary["ahi_bias"] is not None
    }
    return render(
        f"{campaign.kind}.html",
        package=__package__,
        campaign=campaign,
        plan=campaign.plan,
        words=words,
        listed=listed,
        others=others,
        verdicts=words.main_verdicts(campaign),
        is_scored=is_scored,
        agreement=agreement,
        **own,
    )


def _sweep_parts(sweep: Sweep, *, is_scored: bool) -> dict[str, Any]:
    """Return the values that `sweep.html` needs. `detailed` gets the Bland-Altman plots."""
    outcomes, first = sweep.outcomes, sweep.outcomes[0]
    varied = [path for path, values in sweep.plan["vary"] if len(values) > 1 and is_scored]
    units = {path: sweep.units[path] for path in varied}
    pairs = islice(combinations(units.items(), 2), _MAX_HEAT_MAPS)
    rivals = [outcome for _, outcome in words.main_outcomes(sweep) if outcome is not first]
    rival = max(rivals, key=lambda outcome: outcome.summary["f1"] or 0.0, default=first)
    return {
        "curves": [
            as_image(partial(draw_curve, outcomes=outcomes, path=path, unit=unit))
            for path, unit in units.items()
        ],
        "heat_maps": [
            as_image(partial(draw_heat_map, outcomes=outcomes, units=dict(pair))) for pair in pairs
        ],
        "against": [
            (one.name, [sweep.compare(first, one, figure=name) for name in PROPORTIONS])
            for one in rivals
        ],
        "detailed": {first.name: first, rival.name: rival},
    }


def _tuning_parts(tuning: Tuning) -> dict[str, Any]:
    """Return the values that `tune.html` needs."""
    direction, goal = tuning.plan["goal"]
    sign = -1 if direction == "maximize" else 1
    searched = tuning.outcomes[: -len(tuning.stages)]
    measured = [(value, one) for one in searched if (value := one.summary.get(goal)) is not None]
    measured.sort(key=lambda pair: (sign * pair[0], len(pair[1].settings)))
    stages = tuning.stages
    return {
        "intervals": as_image(partial(draw_intervals, labelled=words.main_outcomes(tuning)[:3])),
        "searched": len(searched),
        "candidates": [(one, _unmet(tuning, one)) for _, one in measured[:_BEST_CANDIDATES]],
        "detailed": {"As given": stages["original"], "Tuned": stages["tuned"]},
    }


def _unmet(tuning: Tuning, candidate: Outcome) -> list[str]:
    """Return the metrics on which a candidate misses its requirements."""
    requirements = [Requirement.parse(text, text.split()[:1]) for text in tuning.plan["require"]]
    return [one.metric for one in requirements if one.shortfall(candidate.summary)]


def _stress_parts(stress: Stress, *, is_scored: bool) -> dict[str, Any]:
    """Return the values that `stress.html` needs."""

    def cases(*stages: str) -> list[tuple[str, Outcome]]:
        chosen = [one for one in stress.outcomes if one.runs[0]["stage"] in stages]
        return [(outcome.name, outcome) for outcome in chosen]

    alone = cases("nominal", "alone")[: words.MAX_LISTED]
    return {
        "intervals": as_image(partial(draw_intervals, labelled=alone)) if is_scored else None,
        "combined": len(cases("combined")),
        "simplified": cases("simplified")[-words.MAX_LISTED :],
        "detailed": {"The failing case, on fresh patients": stress.fresh} if stress.fresh else {},
    }
