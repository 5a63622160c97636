"""The public `Night`: a simulated night that can also describe, plot and save itself."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from apnealab.chain.folder import save_night
from apnealab.chain.report import wording
from apnealab.chain.result import NightResult
from apnealab.chain.timeline import save_vcd
from apnealab.firmware_model.timeline import Timeline
from apnealab.report.wording import Headline
from apnealab.sim.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_WINDOW_S = 120.0


@dataclass(frozen=True, eq=False, repr=False)
class Night(NightResult):
    def _repr_html_(self) -> str:
        return wording.night_card(self, self._setup)

    @property
    def verdict(self) -> str:
        """The result in a sentence."""
        return wording.verdict(self)

    @property
    def headlines(self) -> tuple[Headline, ...]:
        """The main figures as people read them, each with a `name`, `value` and `detail`."""
        return *wording.night_headlines(self), *wording.firmware_headlines(self, self._setup)

    @property
    def remarks(self) -> tuple[str, ...]:
        """What deserves a look: clipping, lost samples, missed kinds of event."""
        return tuple(wording.remarks(self))

    def plot(self, *, start_s: float | None = None, duration_s: float | None = None) -> "Figure":
        """The night at a glance or, given a window, every stage of the chain in that window."""
        import matplotlib.pyplot as plt

        from apnealab.chain.report.overview import draw_overview
        from apnealab.chain.report.stages import draw_stages

        if start_s is None and duration_s is None:
            return draw_overview(plt.figure(), self, self._setup)
        start_s = start_s or 0.0
        duration_s = _DEFAULT_WINDOW_S if duration_s is None else duration_s
        if not (0 <= start_s < self.duration_s and duration_s > 0):
            raise InputError(
                f"A window of {duration_s:g} s from {start_s:g} s is not in the night, which "
                f"runs from 0 to {self.duration_s:g} s."
            )
        end_s = min(start_s + duration_s, self.duration_s)
        channels = list(self.device.channels)
        return draw_stages(plt.figure(), self, self._traces, channels, start_s, end_s)

    def plot_timeline(
        self, *, start_s: float | None = None, duration_s: float | None = None
    ) -> "Figure":
        """Draw the `timeline` of that window."""
        import matplotlib.pyplot as plt

        from apnealab.chain.report.timeline import draw_timeline

        timeline = self.timeline(start_s=start_s, duration_s=duration_s)
        return draw_timeline(plt.figure(), timeline)

    def save_vcd(
        self,
        path: str | PathLike[str],
        *,
        start_s: float | None = None,
        duration_s: float | None = None,
    ) -> Path:
        """Write the `timeline` of that window as a VCD file, for GTKWave or PulseView."""
        return save_vcd(self.timeline(start_s=start_s, duration_s=duration_s), Path(path))

    def save(self, folder: str | PathLike[str], *, timeline: Timeline | None = None) -> Path:
        """Write the run folder, and return the path of its report."""
        return save_night(self, self._setup, self._traces, Path(folder), timeline)
