"""The log on the SD card: what went through its buffer, and what did not."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from apnealab.firmware_model.faults import TimedFault, intervals_of, stalls_before
from apnealab.firmware_model.program import WRITE, reader, write_time_s
from apnealab.firmware_model.scheduler.routines import BOOT
from apnealab.firmware_model.scheduler.schedule import Runs
from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim.intervals import within


@dataclass(frozen=True)
class CardResult:
    """What became of the log."""

    bytes_written: int
    bytes_lost: int
    """Bytes that found the buffer or the card full, or were in the buffer at a reset."""
    high_water_bytes: int
    stalls: int
    busy_s: float

    def to_dict(self) -> dict[str, float]:
        return asdict(self)


class SdCard:
    """Each run of a reading task adds its samples to the buffer, and each write empties it."""

    def __init__(self, spec: FirmwareSpec, faults: Sequence[TimedFault], *, seed: int) -> None:
        assert spec.sd is not None
        self._spec, self._seed = spec, seed
        self._room = spec.sd.buffer_bytes
        self._full = intervals_of(faults, "full-card")
        widths = spec.sample_bytes()
        self._bytes_per_run = {reader(name): widths[name] for name in spec.streams}
        for name, part in spec.digital_parts().items():
            rate = sum(widths[key] * stream.rate_hz for key, stream in part.streams().items())
            self._bytes_per_run[reader(name)] = round(rate / part.reads_hz)
        self._offered = self._written = self._lost = self._fullest = self._writes = 0

    def log(self, runs: Mapping[str, Runs]) -> None:
        """Take a block's runs. A reset empties the buffer too, but stores nothing."""
        writes, resets = runs[WRITE].finished, runs[BOOT].released
        emptied = np.sort(np.concatenate((writes, resets)))
        totals = np.full(len(emptied) + 1, self._offered)
        for name, size in self._bytes_per_run.items():
            finished = runs[name].finished
            totals += size * np.append(finished.searchsorted(emptied, "right"), len(finished))
        offered = np.diff(totals, prepend=0)
        is_full = within(self._full, emptied / self._spec.mcu.true_hz)
        is_stored = ~is_full & ~np.isin(emptied, resets)
        written = int(offered[:-1].clip(max=self._room)[is_stored].sum())
        self._written += written
        self._lost += int(offered[:-1].sum()) - written
        self._fullest = max(self._fullest, int(offered.max()))
        self._offered = int(offered[-1])
        self._writes += len(writes)

    def finish(self, end: int) -> CardResult:
        """The result of a night that ends at this cycle."""
        met = stalls_before(end, self._spec, seed=self._seed)
        stalled_s = sum(min(stop, end) - start for start, stop in met) / self._spec.mcu.true_hz
        return CardResult(
            self._written,
            self._lost + max(self._offered - self._room, 0),
            min(self._fullest, self._room),
            len(met),
            self._writes * write_time_s(self._spec) + stalled_s,
        )
