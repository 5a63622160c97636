"""The plain result of scoring a log, which knows nothing of reports."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from apnealab.firmware_model.detectors.base import Summary
from apnealab.outputs import finite_or_none
from apnealab.scoring import Score
from apnealab.scoring.oximetry import Oximetry
from apnealab.sim.events import Event


@dataclass(frozen=True, repr=False)
class LogResult:
    """The values of a scored log. The public `LogScore` describes them."""

    kind: str
    start_s: float
    end_s: float
    events: tuple[Event, ...] | None
    score: Score | None
    simulated_score: Score | None
    reading_errors: Mapping[str, float]
    garbled_lines: int | None
    scenario_coverage: float = 1.0
    reading_coverage: Mapping[str, float] = field(default_factory=dict)
    reading_follows: Mapping[str, bool | None] = field(default_factory=dict)
    oximetry: Oximetry | None = None
    summary: Summary = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, which `apnealab record --json` prints."""
        scores = {"score": self.score, "simulated_score": self.simulated_score}
        return {
            **{name: getattr(self, name) for name in ("kind", "start_s", "end_s", "garbled_lines")},
            "events": None if self.events is None else [asdict(event) for event in self.events],
            **{name: score.to_dict() if score else None for name, score in scores.items()},
            "scenario_coverage": self.scenario_coverage,
            "reading_errors": dict(self.reading_errors),
            "reading_coverage": dict(self.reading_coverage),
            "reading_follows": dict(self.reading_follows),
            "oximetry": self.oximetry.to_dict() if self.oximetry else None,
            "summary": {name: finite_or_none(value) for name, value in self.summary.items()},
        }
