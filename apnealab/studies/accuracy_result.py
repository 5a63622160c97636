"""The result of a desaturation study, as plain values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from apnealab.scoring.oximetry import SATURATION_RANGES
from apnealab.scoring.readings import Tracking
from apnealab.sim.randomness import random_stream

BANDS_PERCENT = (70, 75, 80, 85, 90, 95)
"""The lower edges of the bands of saturation. Each person has one plateau in each."""
BAND_WIDTH_PERCENT = 5
ARMS_LIMITS = {"iso": 4.0, "fda": 3.0}
"""The largest Arms for ISO 80601-2-61 and for the FDA; recalled, not checked against either."""

_PIGMENTS = ("light", "medium", "dark")  # thirds of the range
# Both assumed. With less, the readings that are left may be the easy ones.
_MIN_BAND_COVERAGE, _MIN_COVERAGE = 0.5, 0.9
_BOOTSTRAP_DRAWS, _MIN_BOOTSTRAP_PEOPLE = 1000, 5


@dataclass(frozen=True)
class Plateau:
    """One person at one steady saturation. Saturations are in %, and errors in points."""

    person: int
    """The person's number, from 1."""
    seed: int
    """The seed that draws this person in a run."""
    skin_pigment: float
    band: int
    """The lower edge of the 5-point band that the plateau was aimed at."""
    sao2: float
    """The mean true saturation."""
    coverage: float
    """The share of the settled time that had a reading."""
    bias: float | None
    """The mean of reading minus truth, or None with no reading."""
    arms: float | None
    """The RMS of reading minus truth over the single readings."""


@dataclass(frozen=True)
class GroupErrors:
    """The errors over some plateaus, in which every band of saturation weighs the same.

    `bias` and `arms` are None unless each band had a reading for half of its time.
    """

    plateaus: int
    coverage: float
    bias: float | None
    arms: float | None


@dataclass(frozen=True, repr=False)
class AccuracyResult:
    """An oximeter's errors in a simulated desaturation study. They are indicative only."""

    device: str
    """The device's name."""
    seed: int
    """The seed from which the people were drawn."""
    settings: Mapping[str, object]
    """The settings that were changed."""
    plateaus: tuple[Plateau, ...]
    """The rows of `plateaus.csv`."""
    rejected: Mapping[str, float]
    """The share of the beats that the meter rejected for each reason, the largest first."""

    def __repr__(self) -> str:
        arms = "no Arms" if self.arms is None else f"Arms {self.arms:.2f} %"
        return f"<Accuracy of {self.device} on {self.people} simulated people: {arms}>"

    @property
    def people(self) -> int:
        """How many people took part."""
        return len({plateau.person for plateau in self.plateaus})

    @property
    def arms(self) -> float | None:
        """The RMS error over an even spread of 70 to 100 %, or None if part of it went unread."""
        return _pool(self.plateaus).arms

    @property
    def bias(self) -> float | None:
        """The mean of reading minus truth over the same spread."""
        return _pool(self.plateaus).bias

    @property
    def coverage(self) -> float:
        """The share of the time that had a reading, from 0 to 1."""
        return _pool(self.plateaus).coverage

    @property
    def limits_of_agreement(self) -> tuple[float, float] | None:
        """The bias ± 1.96 standard deviations of the error, as in a Bland-Altman plot."""
        if self.arms is None or self.bias is None:
            return None
        spread = 1.96 * math.sqrt(max(0.0, self.arms**2 - self.bias**2))
        return self.bias - spread, self.bias + spread

    @cached_property
    def arms_interval(self) -> tuple[float, float] | None:
        """The 95 % bootstrap interval of Arms over people, or None with fewer than five."""
        people = [*self._grouped(lambda plateau: plateau.person).values()]
        if self.arms is None or len(people) < _MIN_BOOTSTRAP_PEOPLE:
            return None
        draws = random_stream(self.seed, "accuracy", "bootstrap").integers(
            len(people), size=(_BOOTSTRAP_DRAWS, len(people))
        )
        errors = np.array([[plateau.arms for plateau in own] for own in people], dtype=np.float64)
        squares, counts = (
            values[draws].sum(axis=1) for values in (np.nan_to_num(errors**2), ~np.isnan(errors))
        )
        whole = counts.all(axis=1)
        low, high = np.percentile((squares[whole] / counts[whole]).mean(axis=1), [2.5, 97.5]) ** 0.5
        return float(low), float(high)

    @property
    def by_decade(self) -> dict[str, GroupErrors]:
        """The errors for "70-80", "80-90" and "90-100" % of true saturation."""
        return {
            f"{low}-{high}": _pool([one for one in self.plateaus if low <= one.band < high])
            for low, high in SATURATION_RANGES
        }

    @property
    def by_pigment(self) -> dict[str, GroupErrors]:
        """The errors for "light", "medium" and "dark" skin, as far as the study had them."""
        groups = self._grouped(pigment_group)
        return {name: _pool(groups[name]) for name in _PIGMENTS if name in groups}

    @property
    def slope(self) -> float | None:
        """How far a person's reading moves when their saturation moves by one point."""
        return self._tracking.slope

    @property
    def follows(self) -> bool:
        """Whether the reading moves with the truth: a slope and a correlation of 0.5 or more."""
        return bool(self._tracking.follows)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The reasons why no limit counts as met, whatever the Arms. A sound study has none."""
        if not self.coverage:
            return ("The device gave no reading.",)
        groups = {f"at {name} %": errors for name, errors in self.by_decade.items()}
        groups |= {f"on {name} skin": errors for name, errors in self.by_pigment.items()}
        doubts = []
        if gaps := [
            f"{100 * errors.coverage:.0f} % of the time {where}"
            for where, errors in groups.items()
            if errors.coverage < _MIN_COVERAGE
        ]:
            doubts.append(f"It read {', '.join(gaps)}; {100 * _MIN_COVERAGE:.0f} % is needed.")
        if not self.follows:
            moves = "" if self.slope is None else f": it moves by {self.slope:z.2f} for each point"
            doubts.append(f"The reading does not follow the truth{moves}.")
        return tuple(doubts)

    @property
    def meets(self) -> dict[str, bool]:
        """Whether Arms is within the "iso" limit of 4 and the "fda" limit of 3, with no doubts."""
        arms = math.inf if self.arms is None or self.doubts else self.arms
        return {name: arms <= limit for name, limit in ARMS_LIMITS.items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the results as the plain values that `apnealab accuracy --json` prints."""
        names = "device people seed arms arms_interval bias limits_of_agreement coverage follows"
        return {
            "simulated": True,
            "indicative": True,
            **{name: getattr(self, name) for name in (*names.split(), "slope", "doubts")},
            "by_decade": {name: asdict(errors) for name, errors in self.by_decade.items()},
            "by_pigment": {name: asdict(errors) for name, errors in self.by_pigment.items()},
            "rejected": dict(self.rejected),
            "limits": {
                name: {"arms": ARMS_LIMITS[name], "met": met} for name, met in self.meets.items()
            },
            "plateaus": [*map(asdict, self.plateaus)],
        }

    @cached_property
    def _tracking(self) -> Tracking:
        """The regression of reading on truth, about each person's own means."""
        sums = np.zeros(4)
        for own in self._grouped(lambda plateau: plateau.person).values():
            sums[0] += len(own) * np.var([plateau.sao2 for plateau in own])
            if pairs := [(one.sao2, one.sao2 + one.bias) for one in own if one.bias is not None]:
                true, read = (pairs - np.mean(pairs, axis=0)).T
                sums[1:] += true @ true, read @ read, true @ read
        return Tracking(*sums.tolist())

    def _grouped(self, key: Callable[[Plateau], object]) -> dict[object, list[Plateau]]:
        groups: dict[object, list[Plateau]] = {}
        for plateau in self.plateaus:
            groups.setdefault(key(plateau), []).append(plateau)
        return groups


def pigment_group(plateau: Plateau) -> str:
    """Return "light", "medium" or "dark", by thirds of the range of pigment."""
    return _PIGMENTS[min(int(3 * plateau.skin_pigment), 2)]


def _pool(plateaus: Sequence[Plateau]) -> GroupErrors:
    """Average within each band first, so that missing readings cannot shift weight among them."""
    coverage = fmean(plateau.coverage for plateau in plateaus)
    biases, squares = [], []
    for band in sorted({plateau.band for plateau in plateaus}):
        own = [plateau for plateau in plateaus if plateau.band == band]
        if fmean(plateau.coverage for plateau in own) < _MIN_BAND_COVERAGE:
            return GroupErrors(len(plateaus), coverage, None, None)
        biases.append(fmean(one.bias for one in own if one.bias is not None))
        squares.append(fmean(one.arms**2 for one in own if one.arms is not None))
    return GroupErrors(len(plateaus), coverage, fmean(biases), math.sqrt(fmean(squares)))
