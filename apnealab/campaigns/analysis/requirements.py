"""Requirements such as `sensitivity >= 0.9`. They are parsed, and never evaluated as code."""

import operator
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from apnealab.campaigns.analysis.metrics import CHANNEL_COLUMNS
from apnealab.campaigns.analysis.statistics import CohortSummary, summarize
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.quantities import parse_quantity

Requirements = Iterable[str] | str

_FORM = re.compile(r"([\w.-]+) ?(>=|<=|==|=|>|<) ?([^<>=]+)")
_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "==": operator.eq,
}
_SHARE_WORDS = ("sensitivity", "precision", "f1", "kappa", "clipped")
_UNITS = {"_s": "s", "_v": "V"}
_MAX_TEXT_LENGTH = 200
_UNMEASURED_SHORTFALL = 10.0


@dataclass(frozen=True)
class Requirement:
    figure: str
    comparison: str
    limit: float

    def __str__(self) -> str:
        return f"{self.figure} {self.comparison} {self.limit:.12g}"

    @classmethod
    def parse(cls, text: str, figures: Iterable[str]) -> Self:
        spelled = " ".join(str(text).replace("≥", ">=").replace("≤", "<=").split())
        if len(spelled) > _MAX_TEXT_LENGTH or not (match := _FORM.fullmatch(spelled)):
            raise InputError(
                f"{quote(text)} is not a requirement. Write a figure, a comparison and a number, "
                'in quotes, as in "sensitivity >= 0.9".'
            )
        figure = match_name("figure", match[1], figures)
        return cls(figure, "==" if match[2] == "=" else match[2], _limit(figure, match[3]))

    def judge(self, summary: CohortSummary, subject: str) -> "Verdict":
        value = summary.get(self.figure)
        is_met = value is not None and _COMPARISONS[self.comparison](value, self.limit)
        return Verdict(str(self), subject, value, is_met)

    def shortfall(self, summary: CohortSummary) -> float:
        """0 if it is met, and else how far off it is, as a share of the limit."""
        verdict = self.judge(summary, "")
        if verdict.value is None:
            return _UNMEASURED_SHORTFALL
        gap = abs(verdict.value - self.limit) / (abs(self.limit) or 1.0)
        return 0.0 if verdict.met else max(gap, 1e-9)


@dataclass(frozen=True)
class Verdict:
    """One requirement on one variant or stage. A figure that is None does not meet it."""

    requirement: str
    subject: str
    value: float | None
    met: bool

    def __str__(self) -> str:
        value = "not measured" if self.value is None else f"{self.value:.4g}"
        return f"{self.requirement} is {'met' if self.met else 'NOT met'} ({self.subject}): {value}"


_NO_FAILED_RUNS = Requirement("failed_runs", "==", 0)


def figure_names(channels: Iterable[str]) -> list[str]:
    return [*summarize([]), *(f"{name}.{end}" for name in channels for end in CHANNEL_COLUMNS)]


def read_requirements(texts: Requirements, channels: Iterable[str]) -> list[Requirement]:
    figures = figure_names(channels)
    return [
        Requirement.parse(one, figures) for one in ([texts] if isinstance(texts, str) else texts)
    ]


def judge(
    requirements: Sequence[Requirement], summary: CohortSummary, subject: str
) -> list[Verdict]:
    """A failed run fails a gate, unless a requirement on `failed_runs` allows it."""
    is_named = any(one.figure == _NO_FAILED_RUNS.figure for one in requirements)
    if requirements and summary["failed_runs"] and not is_named:
        requirements = [*requirements, _NO_FAILED_RUNS]
    return [requirement.judge(summary, subject) for requirement in requirements]


def is_share(figure: str) -> bool:
    return any(word in _SHARE_WORDS for word in re.split(r"[_.]", figure))


def _limit(figure: str, text: str) -> float:
    if figure.endswith("_h"):
        is_bare = text[-1].isdigit()
        return parse_quantity(text) if is_bare else parse_quantity(text, "s") / 3600
    if not is_share(figure):
        return parse_quantity(text, _UNITS.get(figure[-2:], ""))
    is_percent = text.endswith("%")
    limit = round(parse_quantity(text, "%") / 100, 12) if is_percent else parse_quantity(text)
    if limit > 2 and not is_percent:
        raise InputError(
            f"{figure} is a share of 1, so {limit:g} is out of reach. "
            f"Write {limit / 100:g} or {limit:g}%."
        )
    return limit
