"""Groups central apneas into episodes of Cheyne-Stokes breathing."""

from apnealab.firmware_model.detectors.airflow.context import CONFIRM_DELAY_S, EventContext
from apnealab.firmware_model.detectors.base import Detection

_CYCLE_S = (40.0, 130.0)
_MIN_CYCLES = 3


class CheyneStokesFinder:
    """Follows a run of central apneas 40 to 130 s apart with crescendo-decrescendo between."""

    def __init__(self, context: EventContext) -> None:
        self._context = context
        self._cycles: list[Detection] = []

    def add(self, event: Detection) -> list[Detection]:
        """Take the next confirmed event, and return the episode that it ends, if any."""
        last = self._cycles[-1] if self._cycles else None
        goes_on = (
            last is not None
            and event.kind == "central"
            and _CYCLE_S[0] <= event.start_s - last.start_s <= _CYCLE_S[1]
            and self._context.waxes_and_wanes(last.end_s, event.start_s)
        )
        ended = [] if goes_on else self.finish()
        if event.kind == "central":
            self._cycles.append(event)
        return ended

    def finish(self) -> list[Detection]:
        """End the current run, and return it as an episode if it has enough cycles."""
        cycles, self._cycles = self._cycles, []
        if len(cycles) < _MIN_CYCLES:
            return []
        start_s, reported_s = cycles[0].start_s, cycles[_MIN_CYCLES - 1].end_s + CONFIRM_DELAY_S
        return [Detection(start_s, cycles[-1].end_s - start_s, "cheyne-stokes", reported_s)]
