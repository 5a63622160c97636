"""Sorts detections into the lanes of a plot by how they were scored."""

from collections.abc import Sequence

from apnealab.report.lanes import EventLane, scored_lanes
from apnealab.scoring.metrics import respiratory
from apnealab.scoring.result import ScoreResult
from apnealab.sim.events import Event
from apnealab.sim.style import BLUE, MUTED


def event_lanes(detected: Sequence[Event], score: ScoreResult | None) -> list[EventLane]:
    """Return the scored lanes, or one of detections, and a lane for any loss of signal."""
    lanes = [EventLane("Detected", respiratory(detected), BLUE)]
    if score:
        true = [*(true for true, _ in score.matches), *score.missed]
        lanes = scored_lanes(true, [found for _, found in score.matches], score.missed, score.extra)
    no_signal = [event for event in detected if event.kind == "no-signal"]
    return [*lanes, EventLane("No signal", no_signal, MUTED)] if no_signal else lanes
