"""Results as small tables for Jupyter. They take the notebook's own style, light or dark."""

from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from apnealab.report import summary
from apnealab.report.summary import Headline, count, percent
from apnealab.scoring import Score, severity
from apnealab.sim.quantities import format_duration

if TYPE_CHECKING:
    from apnealab.analysis import Analysis
    from apnealab.chain.night import Night


def night_html(night: "Night") -> str:
    length = format_duration(night.duration_s)
    subject = f"{length} of {night.scenario.name} on {night.device.name}, seed {night.seed}"
    return _card(night.verdict, subject, night.headlines, night.remarks)


def score_html(score: Score) -> str:
    kinds = (
        Headline(kind.capitalize(), percent(found / total), f"{found} of {total} found")
        for kind, (found, total) in score.by_kind().items()
    )
    lines = [*summary.score_headlines(score), *kinds]
    return _card(summary.score_sentence(score), f"In {format_duration(score.duration_s)}", lines)


def analysis_html(analysis: "Analysis") -> str:
    if analysis.score:
        verdict = summary.score_sentence(analysis.score)
    elif analysis.events is not None:
        verdict = f"Detected {count(len(analysis.events), 'event')}."
    else:
        verdict = "This detector gives readings, not events."
    channels = ", ".join(analysis.channels.values()) or "a recording"
    subject = f"{format_duration(analysis.duration_s)} of {channels}"
    return _card(verdict, subject, _analysis_headlines(analysis))


def _analysis_headlines(analysis: "Analysis") -> Iterator[Headline]:
    if analysis.ahi is not None:
        yield Headline("AHI", f"{analysis.ahi:.1f} /h", severity(analysis.ahi))
    if analysis.score:
        yield from summary.score_headlines(analysis.score)
    if analysis.agreement:
        yield Headline("Sensitivity", percent(analysis.agreement.sensitivity), "")
        yield Headline("Precision", percent(analysis.agreement.precision), "")
    for name, value in analysis.summary.items():
        if value is not None:
            yield Headline(name, f"{value:.4g}" if isinstance(value, float) else str(value), "")
    for name, series in analysis.readings.items():
        if len(known := series.values[np.isfinite(series.values)]):
            span = f"{known.min():.4g} to {known.max():.4g} {series.unit}".strip()
            yield Headline(name, span, count(len(known), "reading"))


def _card(
    verdict: str, subject: str, lines: Iterable[Headline], remarks: Iterable[str] = ()
) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(line.name)}</th>'
        f'<td style="text-align:right; padding:0 1em">{escape(line.value)}</td>'
        f'<td style="text-align:left">{escape(line.detail)}</td></tr>'
        for line in lines
    )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    heading = f"<p><strong>{escape(verdict)}</strong><br/>{escape(subject)}</p>"
    return f"<div>{heading}<table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"
