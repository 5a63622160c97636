"""Limits the gaps in a signal. They take memory and time like samples, but no room in the file."""

from apnealab.sim.quantities import format_duration

MAX_GAP_SAMPLES = 10_000_000
MAX_GAP_S = 48 * 3600
MAX_GAP_RATIO = 10
"""Gaps may exceed the two limits above, if they are at most this many times the data."""


def gap_excess(held: int, spanned: int, rate_hz: float) -> str:
    """Describe gaps that are over the limits, or return "" if they are not.

    The file holds `held` of the `spanned` samples from the signal's start to its end.
    """
    missing = spanned - held
    if missing <= max(MAX_GAP_RATIO * held, min(MAX_GAP_SAMPLES, MAX_GAP_S * rate_hz)):
        return ""
    return (
        f"{format_duration(missing / rate_hz)} without data ({missing:,} samples, beside {held:,} "
        f"with data). The limit is {format_duration(MAX_GAP_S)} and {MAX_GAP_SAMPLES:,} samples"
    )
