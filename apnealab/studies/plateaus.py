"""Holds simulated people at steady saturations, as a controlled desaturation study does."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from apnealab.chain.loop import simulate_together
from apnealab.chain.result import NightResult
from apnealab.chain.setup import DeviceLike, Setup, prepare
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.scenarios.scenario import Scenario
from apnealab.sim.quantities import check_count
from apnealab.sim.spans import Progress, Span

MAX_PEOPLE = 200

_PLATEAU_S = 40.0
_SETTLING_SHARE = 0.375  # 15 s, for the LED currents and the meter's average


class Visit(NamedTuple):
    """One person, by their seed, held at one saturation."""

    seed: int
    sao2_percent: float
    skin_pigment: float | None = None
    """None leaves it to the scenario, or to the seed."""


def check_people(people: object) -> int:
    """Return the size of a study, raising `InputError` unless it is a whole number in range."""
    return check_count(people, "A study takes {} people", maximum=MAX_PEOPLE)


def prepare_study(
    device: DeviceLike,
    *,
    settings: Mapping[str, object] | None,
    seed: int,
    detector: DetectorLike | None = None,
) -> Setup:
    """Return the setup of one plateau, for a person who is awake and still."""
    scenario = Scenario(name="desaturation study", duration_s=_PLATEAU_S, awake=True)
    return prepare(scenario, device, detector=detector, settings=settings, seed=seed)


def settled_span(study: Setup) -> Span:
    """Return the part of a plateau whose readings count."""
    return Span(_SETTLING_SHARE * study.scenario.duration_s, study.scenario.duration_s)


def run_plateaus(
    study: Setup, visits: Sequence[Visit], progress: Progress | None
) -> Iterator[NightResult]:
    """Simulate each visit in turn. Of the signals, a result keeps only the true vital signs."""
    for done, visit in enumerate(visits, start=1):
        traits = {"patient.resting_sao2_percent": visit.sao2_percent}
        if visit.skin_pigment is not None:
            traits["patient.skin_pigment"] = visit.skin_pigment
        setup = Setup(study.scenario.with_settings(traits), study.device, visit.seed)
        yield simulate_together([setup], check=False, traces=False)[0]
        if progress:
            progress(done, len(visits))
