"""`apnealab analyze`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_headlines, print_json, print_table, say

if TYPE_CHECKING:
    from apnealab.analysis import Analysis

_MOST_EVENTS_LISTED = 30


def analyze(
    recording: Annotated[str, Argument(metavar="FILE[:CHANNEL]", help="EDF or a table.")],
    detector: Annotated[str, Option(metavar="NAME", help="'list' names the detectors.")] = "aasm",
    truth: options.Truth = None,
    settings: options.Settings = None,
    rate: options.Rate = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a detector on a recording, with no hardware in between."""
    from apnealab.analysis import analyze

    analysis = analyze(
        recording,
        detector=detector,
        truth=truth,
        settings=options.settings_of(settings, "apnea_drop=0.8"),
        rate_hz=options.rate_hz_of(rate),
    )
    if as_json:
        print_json(analysis.to_dict())
    elif analysis.events is None:
        _print_readings(analysis)
    else:
        _print_events(analysis)


def _print_events(analysis: "Analysis") -> None:
    from apnealab.report.summary import count, score_headlines, score_sentence
    from apnealab.sim.quantities import format_duration

    events = analysis.events or ()
    length = format_duration(analysis.duration_s)
    say(f"{count(len(events), 'event')} in {length}: AHI {analysis.ahi:.1f} /h", style="bold")
    if events:
        listed = events[:_MOST_EVENTS_LISTED]
        rows = ((f"{e.start_s:.1f}", f"{e.duration_s:.1f}", e.kind) for e in listed)
        print_table(rows, ("Start (s)", "Length (s)", "Kind"), numbers=[0, 1])
    if len(events) > _MOST_EVENTS_LISTED:
        say(f"  and {len(events) - _MOST_EVENTS_LISTED} more; --json gives them all")
    if analysis.score:
        say(f"\n{score_sentence(analysis.score)}", style="bold")
        print_headlines(score_headlines(analysis.score))


def _print_readings(analysis: "Analysis") -> None:
    import numpy as np

    rows = []
    for name, series in analysis.readings.items():
        known = series.values[np.isfinite(series.values)]
        spread = (
            [f"{value:.1f}" for value in np.percentile(known, [0, 50, 100])]
            if len(known)
            else ["–"] * 3
        )
        rows.append((name, f"{len(known):,}", *spread, series.unit))
    header = ("Reading", "Count", "Lowest", "Median", "Highest", "Unit")
    print_table(rows, header, numbers=[1, 2, 3, 4])
