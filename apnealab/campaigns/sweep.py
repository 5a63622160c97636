"""Every combination of some settings, over the same patients."""

import math
from collections.abc import Sequence
from itertools import product

from apnealab.campaigns.analysis.metrics import Cell
from apnealab.campaigns.analysis.requirements import Requirements, judge, read_requirements
from apnealab.campaigns.folder import Folder
from apnealab.campaigns.results import Outcome, Sweep, name_settings
from apnealab.campaigns.running.cohort import (
    MAX_VARIANTS,
    Cohort,
    Scenarios,
    Settings,
    Variant,
    check_size,
    gather_cohort,
)
from apnealab.campaigns.running.execution import Execution
from apnealab.campaigns.space.axes import Axis, Values, read_axes
from apnealab.campaigns.stored import save_campaign
from apnealab.chain.setup import DeviceLike
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.sim.errors import InputError
from apnealab.sim.spans import Progress


def sweep(
    scenarios: Scenarios,
    *,
    device: DeviceLike = DEFAULT_DEVICE,
    vary: Values | None = None,
    require: Requirements = (),
    detector: DetectorLike | None = None,
    settings: Settings | None = None,
    seeds: int = 10,
    first_seed: int = 0,
    duration: float | str | None = None,
    engine: str = "auto",
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination in `vary` on `seeds` patients in each scenario.

    `vary` is like {"airflow.C1": ["1uF", "2.2uF"], "adc.bits": "8..12"}. Every variant is held to
    `require`, as in ["sensitivity >= 0.9"]. With `out`, each run is stored as it ends, and the
    same call resumes. All cores are used unless `workers` says how many (1 is this process), or
    `scheduler` gives the address of a Dask scheduler.
    """
    cohort = gather_cohort(
        scenarios,
        device,
        detector=detector,
        settings=settings,
        duration=duration,
        engine=engine,
        seeds=seeds,
        first_seed=first_seed,
    )
    requirements = read_requirements(require, cohort.channels)
    axes = read_axes(vary or {}, cohort.setups[0])
    count = math.prod(len(axis.values) for axis in axes)
    if count > MAX_VARIANTS:
        raise InputError(f"That is {count:,} combinations, over the limit of {MAX_VARIANTS:,}.")
    runs = check_size(count * seeds * len(cohort.setups))
    cells = _cells(cohort, axes)
    variants = [
        Variant(
            dict(zip(cells, named, strict=True)), dict(zip(cells, given, strict=True)), cohort.seeds
        )
        for named, given in zip(
            product(*cells.values()), product(*(axis.values for axis in axes)), strict=True
        )
    ]
    plan = cohort.plan(Sweep.kind, vary=[*cells.items()])
    execution = Execution(out, workers, scheduler, progress)
    with execution.start(Sweep.files, cohort, plan, runs) as runner:
        rows = cohort.run(runner, variants)
    units = {axis.path: axis.unit for axis in axes}
    outcomes = tuple(
        Outcome(name_settings(variant.cells, units), variant.cells, tuple(own))
        for variant, own in zip(variants, rows, strict=True)
    )
    verdicts = (one for each in outcomes for one in judge(requirements, each.summary, each.name))
    found = {"units": units}
    result = Sweep(outcomes, tuple(verdicts), plan, found)
    save_campaign(result, found, out)
    return result


def _cells(cohort: Cohort, axes: Sequence[Axis]) -> dict[str, list[Cell]]:
    """Each value as the table has it. One that works in no combination is a mistake."""
    paths = [axis.path for axis in axes]
    found: dict[tuple[str, int], Cell] = {}
    errors: dict[tuple[str, int], InputError] = {}
    for choice in product(*(enumerate(axis.values) for axis in axes)):
        places = [(path, index) for path, (index, _) in zip(paths, choice, strict=True)]
        if all(place in found for place in places):
            continue
        try:
            cells = cohort.cells({path: one for path, (_, one) in zip(paths, choice, strict=True)})
        except InputError as error:
            errors = dict.fromkeys(places, error) | errors
        else:
            found = {place: cells[place[0]] for place in places} | found
    for place, problem in errors.items():
        if place not in found:
            raise problem
    table = {
        axis.path: [found[axis.path, index] for index in range(len(axis.values))] for axis in axes
    }
    for path, values in table.items():
        if len(set(values)) < len(values):
            raise InputError(f"{path} is given the same value twice. Leave one out.")
    return table
