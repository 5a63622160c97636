"""Parses and checks requirements such as `sensitivity >= 0.9`. They are never run as code."""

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
_PROPORTION_WORDS = ("sensitivity", "precision", "f1", "kappa", "clipped")
_UNITS = {"_s": "s", "_v": "V"}
_MAX_TEXT_LENGTH = 200
_UNMEASURED_SHORTFALL = 10.0


@dataclass(frozen=True)
class Requirement:
    """A limit on one metric of a cohort."""

    metric: str
    comparison: str
    limit: float

    def __str__(self) -> str:
        return f"{self.metric} {self.comparison} {self.limit:.12g}"

    @classmethod
    def parse(cls, text: str, metrics: Iterable[str]) -> Self:
        """Parse the text of a requirement, which must name one of `metrics`."""
        spelled = " ".join(str(text).replace("≥", ">=").replace("≤", "<=").split())
        if len(spelled) > _MAX_TEXT_LENGTH or not (match := _FORM.fullmatch(spelled)):
            raise InputError(
                f"{quote(text)} is not a requirement. Write a figure, a comparison and a number, "
                'in quotes, as in "sensitivity >= 0.9".'
            )
        metric = match_name("figure", match[1], metrics)
        return cls(metric, "==" if match[2] == "=" else match[2], _limit(metric, match[3]))

    def judge(self, summary: CohortSummary, subject: str) -> "Verdict":
        """Check the requirement against a summary. `subject` says what the summary is of."""
        value = summary.get(self.metric)
        is_met = value is not None and _COMPARISONS[self.comparison](value, self.limit)
        return Verdict(str(self), subject, value, is_met)

    def shortfall(self, summary: CohortSummary) -> float:
        """Return 0 if it is met, or else the distance to the limit as a fraction of the limit."""
        verdict = self.judge(summary, "")
        if verdict.value is None:
            return _UNMEASURED_SHORTFALL
        gap = abs(verdict.value - self.limit) / (abs(self.limit) or 1.0)
        return 0.0 if verdict.met else max(gap, 1e-9)


@dataclass(frozen=True)
class Verdict:
    """The result of checking one requirement on one variant or stage.

    Attributes:
        requirement: The requirement as text.
        subject: The variant or stage that was checked.
        value: The metric, or None if it could not be measured.
        met: Whether the requirement is met. It is not if `value` is None.
    """

    requirement: str
    subject: str
    value: float | None
    met: bool

    def __str__(self) -> str:
        value = "not measured" if self.value is None else f"{self.value:.4g}"
        return f"{self.requirement} is {'met' if self.met else 'NOT met'} ({self.subject}): {value}"


_NO_FAILED_RUNS = Requirement("failed_runs", "==", 0)


def metric_names(channels: Iterable[str]) -> list[str]:
    """Return the name of every metric of a device with these channels."""
    return [*summarize([]), *(f"{name}.{end}" for name in channels for end in CHANNEL_COLUMNS)]


def read_requirements(texts: Requirements, channels: Iterable[str]) -> list[Requirement]:
    """Parse one requirement or several, for a device with these channels."""
    metrics = metric_names(channels)
    return [
        Requirement.parse(one, metrics) for one in ([texts] if isinstance(texts, str) else texts)
    ]


def judge(
    requirements: Sequence[Requirement], summary: CohortSummary, subject: str
) -> list[Verdict]:
    """Check every requirement against a summary.

    A failed run adds an unmet verdict, unless a requirement on `failed_runs` allows it.
    """
    is_named = any(one.metric == _NO_FAILED_RUNS.metric for one in requirements)
    if requirements and summary["failed_runs"] and not is_named:
        requirements = [*requirements, _NO_FAILED_RUNS]
    return [requirement.judge(summary, subject) for requirement in requirements]


def is_proportion(metric: str) -> bool:
    """Return whether the metric is a proportion, which can be written as a percentage."""
    return any(word in _PROPORTION_WORDS for word in re.split(r"[_.]", metric))


def _limit(metric: str, text: str) -> float:
    """Parse a limit into the metric's own unit."""
    if metric.endswith("_h"):
        is_bare = text[-1].isdigit()
        return parse_quantity(text) if is_bare else parse_quantity(text, "s") / 3600
    if not is_proportion(metric):
        return parse_quantity(text, _UNITS.get(metric[-2:], ""))
    is_percent = text.endswith("%")
    limit = round(parse_quantity(text, "%") / 100, 12) if is_percent else parse_quantity(text)
    if limit > 2 and not is_percent:
        raise InputError(
            f"{metric} is a share of 1, so {limit:g} is out of reach. "
            f"Write {limit / 100:g} or {limit:g}%."
        )
    return limit
