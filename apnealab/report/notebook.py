"""Results as small tables for Jupyter. They take the notebook's own style, light or dark."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from apnealab.report import summary
from apnealab.report.wording import Headline, percent
from apnealab.scoring import Score
from apnealab.sim.quantities import format_duration

if TYPE_CHECKING:
    from apnealab.chain.night import Night


def night_html(night: "Night") -> str:
    length = format_duration(night.duration_s)
    subject = f"{length} of {night.scenario.name} on {night.device.name}, seed {night.seed}"
    return card(night.verdict, subject, night.headlines, night.remarks)


def score_html(score: Score) -> str:
    kinds = (
        Headline(kind.capitalize(), percent(found / total), f"{found} of {total} found")
        for kind, (found, total) in score.by_kind().items()
    )
    lines = [*summary.score_headlines(score), *kinds]
    return card(summary.score_sentence(score), f"In {format_duration(score.duration_s)}", lines)


def card(verdict: str, subject: str, lines: Iterable[Headline], remarks: Iterable[str] = ()) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(line.name)}</th>'
        f'<td style="text-align:right; padding:0 1em">{escape(line.value)}</td>'
        f'<td style="text-align:left">{escape(line.detail)}</td></tr>'
        for line in lines
    )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    heading = f"<p><strong>{escape(verdict)}</strong><br/>{escape(subject)}</p>"
    return f"<div>{heading}<table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"
