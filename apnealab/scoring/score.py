"""The public `Score`, and `score_events`, which makes one."""

from collections.abc import Iterable
from dataclasses import dataclass

from apnealab.scoring.matching import match_events
from apnealab.scoring.report.wording import score_card
from apnealab.scoring.result import ScoreResult
from apnealab.sim.events import Event


@dataclass(frozen=True, repr=False)
class Score(ScoreResult):
    def _repr_html_(self) -> str:
        return score_card(self)


def score_events(detected: Iterable[Event], truth: Iterable[Event], *, duration_s: float) -> Score:
    return Score(*match_events(detected, truth), duration_s)
