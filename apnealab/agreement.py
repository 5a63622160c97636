"""Moved to `apnealab.analysis.agreement`."""

from apnealab.analysis.agreement import BEAT_TOLERANCE_S as BEAT_TOLERANCE_S
from apnealab.analysis.agreement import Agreement as Agreement
from apnealab.analysis.agreement import compare_beats as compare_beats
from apnealab.analysis.agreement import compare_minutes as compare_minutes
from apnealab.analysis.agreement import minutes_with as minutes_with
