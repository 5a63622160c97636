"""Reduces a night to the metrics that a campaign keeps: one row of plain values."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apnealab.chain.result import NightResult

Cell = str | int | float | None
Row = Mapping[str, Cell]

COLUMNS = (
    "duration_s",
    "true_positives",
    "false_positives",
    "false_negatives",
    "sensitivity",
    "precision",
    "ahi",
    "true_ahi",
    "latency_s",
    "spo2_arms",
    "battery_life_h",
    "missed_deadlines",
    "dropped_samples",
)
CHANNEL_COLUMNS = ("clipped", "headroom_v")
"""Each channel with a board has these, as in `airflow.clipped`."""

_DIGITS = 7  # machines may differ further down
_MAX_REASON_LENGTH = 500


def night_row(night: "NightResult") -> Row:
    """Return the night's metrics, rounded to seven significant digits."""
    score, firmware = night.score, night.firmware
    row: dict[str, Cell] = {
        "duration_s": night.duration_s,
        "ahi": night.ahi,
        "true_ahi": night.true_ahi,
        "spo2_arms": night.spo2_arms,
        "battery_life_h": firmware.power.estimated_life_h if firmware.power else None,
        "missed_deadlines": int(firmware.missed_deadlines),
        "dropped_samples": int(firmware.dropped_samples),
    }
    if score:
        row |= {name: value for name, value in score.to_dict().items() if name in COLUMNS}
        row["latency_s"] = score.alarm_latency_s
    for name, circuit in night.circuits.items():
        lowest_v, highest_v = circuit.output_range_v
        row[f"{name}.clipped"] = max(circuit.clipped.values()) if circuit.clipped else None
        row[f"{name}.headroom_v"] = min(lowest_v, night.device.adc.reference_v - highest_v)
    return {
        name: float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
        for name, value in row.items()
    }


def failure(reason: object) -> Row:
    """Return the row of a failed run, with the reason on one line."""
    return {"error": " ".join(str(reason).split())[:_MAX_REASON_LENGTH]}


def first_error(runs: Iterable[Row]) -> Cell:
    """Return the error message of the first failed run, or None."""
    return next((run["error"] for run in runs if run.get("error")), None)


def failure_counts(runs: Iterable[Row]) -> dict[str, int]:
    """Count the failed runs by their error message."""
    return Counter(str(run["error"]) for run in runs if run["error"])
