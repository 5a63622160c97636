"""Scores detections against true events, and readings against true values."""

from apnealab.scoring.metrics import events_per_hour, respiratory, rms_difference, share
from apnealab.scoring.score import Score, score_events

__all__ = ["Score", "events_per_hour", "respiratory", "rms_difference", "score_events", "share"]
