"""Finds a case in which a device fails, and then shrinks it to the simplest that still fails."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from apnealab.campaigns.analysis.doubts import NO_DESATURATION, NO_EVENTS
from apnealab.campaigns.analysis.metrics import Row, first_error
from apnealab.campaigns.analysis.requirements import Requirement, doubt_about, judge
from apnealab.campaigns.results import Outcome, name_settings
from apnealab.campaigns.running.cohort import Cohort, Variant
from apnealab.campaigns.running.runner import Runner
from apnealab.campaigns.search.conditions import Condition, as_settings
from apnealab.campaigns.search.sampling import latin_hypercube
from apnealab.sim.errors import InputError
from apnealab.sim.randomness import random_stream

Case = Mapping[str, Any]
"""The conditions that are off nominal, with their values."""


@dataclass
class StressSearch:
    """The state of one stress search. `tried` holds the outcome of every case, by its repr."""

    cohort: Cohort
    runner: Runner
    conditions: Sequence[Condition]
    requirements: Sequence[Requirement]
    tried: dict[str, Outcome] = field(default_factory=dict)

    @property
    def units(self) -> dict[str, str]:
        return {condition.path: condition.unit for condition in self.conditions}

    def simplest_failure(self, budget: int) -> Case | None:
        """Return the simplest failing case, or None if no case fails.

        It tries the nominal case, then each extreme alone, then `budget` combinations.
        """
        if self._failing("nominal", [{}]):
            self._refuse_unmeasured(self.outcome({}))
            return {}
        alone = [
            {condition.path: value}
            for condition in self.conditions
            for value in condition.extremes()
            if not condition.is_part
        ]
        failing = self._failing("alone", alone)
        failing = failing or self._failing("combined", self._combinations(budget))
        if not failing:
            return None
        worst = max(failing, key=lambda case: self._severity(self.outcome(case)))
        return self._move_towards_nominal(self._prune(worst))

    def outcome(self, case: Case) -> Outcome:
        """Return the outcome of a case that has been tried."""
        return self.tried[repr(case)]

    def worst_night(self, case: Case) -> Row:
        """Return the row of the patient on whom the case fails most clearly."""
        return max(self.outcome(case).runs, key=lambda run: self._severity(Outcome("", {}, (run,))))

    def run(self, stage: str, cases: Sequence[Case], seeds: range) -> list[Outcome]:
        """Run the cases on these patients, and label their rows with `stage`."""
        base = self.cohort.setups[0]
        variants = [
            Variant({"stage": stage, **one}, as_settings(one, base), seeds) for one in cases
        ]
        return [
            Outcome(name_settings(case, self.units, otherwise="nominal"), case, tuple(rows))
            for case, rows in zip(cases, self.cohort.run(self.runner, variants), strict=True)
        ]

    def _failing(self, stage: str, cases: Sequence[Case]) -> list[Case]:
        """Run the new cases and return all that fail. A case with invalid settings is skipped."""
        new = [case for case in cases if repr(case) not in self.tried and self._is_possible(case)]
        self.tried |= zip(map(repr, new), self.run(stage, new, self.cohort.seeds), strict=True)
        return [
            case
            for case in cases
            if repr(case) in self.tried
            and not all(one.met for one in judge(self.requirements, self.outcome(case), ""))
        ]

    def _is_possible(self, case: Case) -> bool:
        try:
            self.cohort.changed(as_settings(case, self.cohort.setups[0]))
        except InputError:
            return False
        return True

    def _refuse_unmeasured(self, nominal: Outcome) -> None:
        """Raise `InputError` if even the nominal case gives nothing to judge a requirement on."""
        for requirement in self.requirements:
            if nominal.summary.get(requirement.metric) is None:
                advice = "Use nights with events, or a device that measures it."
                raise InputError(
                    f"Even the nominal case gives no figure for {requirement.metric}. "
                    f"{first_error(nominal.runs) or advice}"
                )
            if (doubt := doubt_about(requirement.metric, nominal)) in (NO_EVENTS, NO_DESATURATION):
                raise InputError(
                    f"Even the nominal case cannot be judged on {requirement.metric}: {doubt}. "
                    "Use longer nights, or a scenario with more events."
                )

    def _severity(self, outcome: Outcome) -> tuple[float, int]:
        """Return how badly an outcome fails: its shortfall, and then its metrics in doubt.

        Each failed run counts as a shortfall of 1.
        """
        summary = outcome.summary
        measured = [one for one in self.requirements if summary.get(one.metric) is not None]
        return (
            sum(one.shortfall(summary) for one in measured) + (summary["failed_runs"] or 0),
            sum(doubt_about(one.metric, outcome) is not None for one in self.requirements),
        )

    def _combinations(self, budget: int) -> list[Case]:
        sizes = [len(condition.values) for condition in self.conditions]
        points = latin_hypercube(sizes, budget, random_stream(self.cohort.seeds.start, "stress"))
        return [
            {one.path: one.values[at] for one, at in zip(self.conditions, point, strict=True)}
            for point in dict.fromkeys(points)
        ]

    def _prune(self, case: Case) -> Case:
        """Drop conditions while it still fails: half at a time, then fewer (delta debugging)."""
        size = len(case) // 2
        while size:
            paths = list(case)[::-1]
            for at in range(0, len(paths), size):
                fewer = {path: case[path] for path in case if path not in paths[at : at + size]}
                case = fewer if self._failing("simplified", [fewer]) else case
            if size > 1 or len(case) == len(paths):
                size //= 2
        return case

    def _move_towards_nominal(self, case: Case) -> Case:
        """Move each condition towards nominal, by bisection, while the case still fails."""
        for condition in self.conditions:
            values = condition.milder(case.get(condition.path))
            while values:
                middle = len(values) // 2
                milder = {**case, condition.path: values[middle]}
                if self._failing("simplified", [milder]):
                    case, values = milder, values[:middle]
                else:
                    values = values[middle + 1 :]
        return case
