"""What every campaign gives back, and how that is written to its folder."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from apnealab.campaigns.axes import show_value
from apnealab.campaigns.folder import REPORT_FILE, RESULTS_FILE, TABLE_FILE, write_record
from apnealab.campaigns.measures import CHANNEL_COLUMNS, COLUMNS, Row
from apnealab.campaigns.requirements import Verdict
from apnealab.campaigns.statistics import CohortSummary, summarize
from apnealab.devices.catalog import DEVICES
from apnealab.devices.device import Device
from apnealab.firmware_model.detectors.spec import DetectorSpec, trusting
from apnealab.outputs import output_folder, write_csv


@dataclass(frozen=True, repr=False)
class Outcome:
    """One set of settings over its nights."""

    name: str
    settings: Row
    runs: tuple[Row, ...]

    def __repr__(self) -> str:
        return f"<Outcome of {self.name}: {len(self.runs)} nights>"

    @cached_property
    def summary(self) -> CohortSummary:
        """The figures that a requirement can name, such as `sensitivity`."""
        return summarize(self.runs)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "settings": dict(self.settings), **self.summary}


@dataclass(frozen=True, repr=False)
class Campaign:
    """The result of `sweep`, `tune` or `stress`."""

    kind: ClassVar[str]
    files: ClassVar[tuple[str, ...]] = (TABLE_FILE, REPORT_FILE, RESULTS_FILE)

    outcomes: tuple[Outcome, ...]
    verdicts: tuple[Verdict, ...]
    _plan: Mapping[str, Any]
    _found: Mapping[str, Any]
    """What this kind of campaign concluded, as plain values."""
    _detectors: tuple[DetectorSpec, ...] = ()
    """Those that the user gave in person. A stored campaign has none, and so runs no code."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.runs)} runs of {self._plan['device']['name']}>"

    @cached_property
    def runs(self) -> tuple[Row, ...]:
        """The rows of `results.csv`, with None for a blank."""
        rows = [run for outcome in self.outcomes for run in outcome.runs]
        names = dict.fromkeys(name for row in rows for name in row)
        channels = [name for name in names if name.rpartition(".")[2] in CHANNEL_COLUMNS]
        measured = ["scenario", "seed", *COLUMNS, *channels, "error"]
        columns = [*(name for name in names if name not in measured), *measured]
        return tuple({name: row.get(name) for name in columns} for row in rows)

    @property
    def passed(self) -> bool:
        """Whether every requirement is met, and at least one run succeeded."""
        has_result = any(not run["error"] for run in self.runs)
        return has_result and all(verdict.met for verdict in self.verdicts)

    def check(self) -> None:
        """Raise an AssertionError that lists what is not met, for use in a test."""
        __tracebackhide__ = True  # pytest then points at the caller
        if not self.passed:
            unmet = [str(verdict) for verdict in self.verdicts if not verdict.met]
            reasons = [f"A run failed: {reason}" for reason in self._failures()]
            raise AssertionError("\n".join(unmet + reasons))

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, which is what the command prints with `--json`."""
        return {
            "passed": self.passed,
            "requirements": [asdict(verdict) for verdict in self.verdicts],
            "runs": len(self.runs),
            "failed_runs": sum(self._failures().values()),
        }

    def _failures(self) -> dict[str, int]:
        return Counter(str(run["error"]) for run in self.runs if run["error"])

    def _texts(self) -> dict[str, str]:
        """The files that this kind of campaign adds to its folder."""
        return {}

    def _device(self, table: Mapping[str, Any]) -> Device:
        with trusting(self._detectors):
            return Device(**DEVICES.upgrade(dict(table)))

    def _save(self, folder: Path) -> None:
        from apnealab.report.campaign_page import campaign_page

        texts = {REPORT_FILE: campaign_page(self), **self._texts()}
        record = {
            "plan": self._plan,
            "found": self._found,
            "verdicts": [asdict(verdict) for verdict in self.verdicts],
            "outcomes": [asdict(outcome) for outcome in self.outcomes],
        }
        with output_folder(folder, [*texts, TABLE_FILE, RESULTS_FILE]) as scratch:
            for name, text in texts.items():
                (scratch / name).write_text(text, encoding="utf-8")
            write_csv(scratch / TABLE_FILE, [*self.runs[0]], ([*run.values()] for run in self.runs))
            write_record(scratch / RESULTS_FILE, record)

    @classmethod
    def _from_record(cls, record: Mapping[str, Any]) -> Self:
        outcomes = tuple(
            Outcome(one["name"], dict(one["settings"]), tuple(map(dict, one["runs"])))
            for one in record["outcomes"]
        )
        verdicts = tuple(Verdict(**verdict) for verdict in record["verdicts"])
        return cls(outcomes, verdicts, dict(record["plan"]), dict(record["found"]))


def name_settings(settings: Row, units: Mapping[str, str], *, otherwise: str = "as given") -> str:
    named = (f"{path} = {show_value(one, units.get(path, ''))}" for path, one in settings.items())
    return ", ".join(named) or otherwise
