"""Describes a campaign in sentences and tables, for both the terminal and the page."""

from collections.abc import Iterator, Sequence

from apnealab.campaigns.analysis.metrics import failure_counts
from apnealab.campaigns.analysis.requirements import Verdict, is_proportion
from apnealab.campaigns.analysis.statistics import PROPORTIONS, Difference
from apnealab.campaigns.results import Campaign, Outcome, Stress, Sweep, Tuning, name_settings
from apnealab.report.wording import count, percent
from apnealab.sim.quantities import format_duration

MAX_LISTED = 60
HEADER = ("Nights", "Sensitivity", "Precision", "F1", "AHI bias", "Kappa")

_BLANK = "–"
_REASONS_LISTED = 5
_FEW_EVENTS = 30
_TRUE_EVENTS = ("true_positives", "false_negatives")
_STAGES = {
    "original": "As given, on fresh patients",
    "tuned": "Tuned, on those fresh patients",
    "tolerance": "Tuned, with parts off their values",
    "fast": "Tuned, a short night on the fast engine",
    "ngspice": "The same night in ngspice",
}


def title(campaign: Campaign) -> str:
    """Return a line that names the campaign's kind, device, scenarios and size."""
    plan = campaign.plan
    scenarios = ", ".join(scenario["name"] for scenario in plan["scenarios"])
    lengths = dict.fromkeys(format_duration(one["duration_s"]) for one in plan["scenarios"])
    runs = f"{count(len(campaign.runs), 'run')} of {' or '.join(lengths)}"
    return f"{campaign.kind}: {plan['device']['name']} on {scenarios} · {runs}"


def conclusion(campaign: Campaign) -> str:
    """Return the campaign's main finding in one sentence."""
    if all(run["error"] for run in campaign.runs):
        return "Every run failed."
    if isinstance(campaign, Tuning):
        if not campaign.settings:
            return "No candidate beat the device as given."
        return f"Best found: {name_settings(campaign.settings, campaign.units)}."
    if isinstance(campaign, Stress):
        if campaign.failure is None:
            return f"It met its requirements in all {count(len(campaign.outcomes), 'case')} tried."
        if not campaign.failure.settings:
            return "It fails in the scenario as given."
        return f"It fails with {campaign.failure.name}."
    assert isinstance(campaign, Sweep)
    scores = {outcome.summary["f1"] for outcome in campaign.outcomes}
    best = campaign.best
    if scores == {None}:
        return "No respiratory events were scored."
    if len(campaign.outcomes) == 1:
        return f"It found {percent(best.summary['sensitivity'])} of the events."
    return "Every variant has the same F1." if len(scores) == 1 else f"Highest F1: {best.name}."


def remarks(campaign: Campaign) -> Iterator[str]:
    """Yield the notes that qualify the conclusion, such as failed runs or too few events."""
    for reason, times in list(failure_counts(campaign.runs).items())[:_REASONS_LISTED]:
        yield f"{count(times, 'run')} failed: {reason}"
    first = campaign.outcomes[0].runs
    events = sum(int(run.get(key) or 0) for run in first for key in _TRUE_EVENTS)
    if 0 < events < _FEW_EVENTS:
        yield f"These nights hold only {count(events, 'event')}. Use more seeds or longer nights."
    if isinstance(campaign, Tuning) and "ngspice" not in campaign.stages:
        yield (
            "The winner was not run in ngspice. That needs ngspice installed, a device with a "
            "board, and an --ngspice-duration above 0."
        )
    if isinstance(campaign, Tuning) and campaign.settings:
        sensitivity, precision = (points(campaign.gain(name)) for name in PROPORTIONS)
        yield f"Gain on fresh patients: sensitivity {sensitivity}, precision {precision}."


def main_verdicts(campaign: Campaign) -> list[Verdict]:
    """Return the verdicts to list, with the unmet ones first."""
    return sorted(campaign.verdicts, key=lambda verdict: verdict.met)[:MAX_LISTED]


def main_outcomes(campaign: Campaign) -> list[tuple[str, Outcome]]:
    """Return the outcomes that the first table lists, with a label for each."""
    if isinstance(campaign, Tuning):
        return [(_STAGES[name], stage) for name, stage in campaign.stages.items()]
    if isinstance(campaign, Stress):
        cases = {
            "Nominal": campaign.outcomes[0],
            "Simplest failing case": campaign.failure,
            "The same, on fresh patients": campaign.fresh,
        }
        return [(label, case) for label, case in cases.items() if case]
    outcomes: Sequence[Outcome] = campaign.outcomes
    if len(outcomes) > MAX_LISTED:
        outcomes = sorted(outcomes, key=lambda one: -(one.summary["f1"] or 0))[:MAX_LISTED]
    return [(outcome.name, outcome) for outcome in outcomes]


def table_row(outcome: Outcome) -> list[str]:
    """Return an outcome's cells under `HEADER`."""
    summary = outcome.summary
    bias, kappa, failed = summary["ahi_bias"], summary["kappa"], summary["failed_runs"]
    return [
        f"{summary['nights']}" + (f" ({failed} failed)" if failed else ""),
        *(_with_interval(outcome, name) for name in PROPORTIONS),
        percent(summary["f1"]),
        _BLANK if bias is None else f"{bias:+.1f}/h",
        _BLANK if kappa is None else f"{kappa:.2f}",
    ]


def _with_interval(outcome: Outcome, name: str) -> str:
    value, low, high = (outcome.summary[name + end] for end in ("", "_low", "_high"))
    if low is None or high is None:
        return percent(value)
    return f"{percent(value)} ({100 * low:.0f}–{100 * high:.0f})"


def points(difference: Difference) -> str:
    """Format a difference in percentage points, with its confidence interval."""
    if difference.value is None:
        return _BLANK
    text = f"{100 * difference.value:+.1f} points"
    if difference.low is None or difference.high is None:
        return text
    return f"{text} ({100 * difference.low:+.1f} to {100 * difference.high:+.1f})"


def format_metric(value: float | None, name: str) -> str:
    """Format the value of the named metric."""
    if value is None:
        return _BLANK
    return percent(value) if is_proportion(name) and name != "kappa" else f"{value:.4g}"
