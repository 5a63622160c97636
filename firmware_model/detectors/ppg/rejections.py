"""Counts why an oximeter left parts of its signal unread."""

import re
from collections.abc import Iterable

from apnealab.firmware_model.detectors.base import Summary

REJECTION_KEY = re.compile(r"rejected_(\w+)_share")


def rejected_shares(summary: Summary) -> dict[str, float]:
    """Return the shares in any meter's summary, by reason."""
    return {
        match[1]: share
        for name, share in summary.items()
        if (match := REJECTION_KEY.fullmatch(name))
        and isinstance(share, int | float)
        and 0 <= share <= 1
    }


class Rejections:
    """Adds up how much of the signal each quality rule rejected.

    Every beat or window weighs as long as it lasts. The shares of the beats and the shares of the
    time are therefore on one scale, and a stretch in which no beat was found counts too.
    """

    def __init__(self, reasons: Iterable[str]) -> None:
        self._rejected_s = dict.fromkeys(reasons, 0.0)
        self._judged_s = 0.0

    def add(self, reason: str | None, duration_s: float) -> None:
        """Count a stretch as rejected for this reason, or as accepted if there is none."""
        self._judged_s += duration_s
        if reason is not None:
            self._rejected_s[reason] += duration_s

    def summary(self) -> Summary:
        """Return `rejected_<reason>_share` for each reason; None if nothing was judged."""
        return {
            f"rejected_{reason}_share": rejected_s / self._judged_s if self._judged_s else None
            for reason, rejected_s in self._rejected_s.items()
        }
