"""Builds small HTML cards for Jupyter. They take the notebook's own style, light or dark."""

from collections.abc import Iterable
from html import escape

from apnealab.report.wording import Headline


def card(verdict: str, subject: str, lines: Iterable[Headline], remarks: Iterable[str] = ()) -> str:
    """Return the HTML of a heading, a table of headlines and a list of remarks, all escaped."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(line.name)}</th>'
        f'<td style="text-align:right; padding:0 1em">{escape(line.value)}</td>'
        f'<td style="text-align:left">{escape(line.detail)}</td></tr>'
        for line in lines
    )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    heading = f"<p><strong>{escape(verdict)}</strong><br/>{escape(subject)}</p>"
    return f"<div>{heading}<table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"
