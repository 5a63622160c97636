"""The search for the best settings, and the checks that the winner then has to pass."""

from apnealab.campaigns.analysis.requirements import (
    Requirements,
    Verdict,
    figure_names,
    judge,
    read_requirements,
)
from apnealab.campaigns.analysis.statistics import column
from apnealab.campaigns.folder import Folder
from apnealab.campaigns.results import Outcome, Tuning, name_settings
from apnealab.campaigns.running.cohort import (
    Cohort,
    Scenarios,
    Settings,
    gather_cohort,
    read_budget,
)
from apnealab.campaigns.running.execution import Execution
from apnealab.campaigns.search.tune_search import TuneSearch
from apnealab.campaigns.space.axes import Axis, Values, read_axes
from apnealab.campaigns.space.parts import Tolerances, toleranced_parts
from apnealab.campaigns.stored import save_campaign
from apnealab.chain.setup import DeviceLike
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.devices.device import stored_device
from apnealab.firmware_model.detectors.spec import DetectorLike
from apnealab.scenarios.changes import SCENARIO_PREFIXES, with_duration
from apnealab.sim.errors import InputError, match_name
from apnealab.sim.quantities import parse_quantity
from apnealab.sim.spans import Progress

_ENGINES_MAY_DIFFER_BY = 1  # events; one on the edge of a rule can fall either way


def tune(
    scenarios: Scenarios,
    *,
    search: Values,
    device: DeviceLike = DEFAULT_DEVICE,
    require: Requirements = (),
    maximize: str | None = None,
    minimize: str | None = None,
    budget: int = 40,
    tolerances: Tolerances | None = None,
    ngspice_duration: float | str = "10min",
    detector: DetectorLike | None = None,
    settings: Settings | None = None,
    seeds: int = 6,
    fresh_seeds: int = 10,
    first_seed: int = 0,
    duration: float | str | None = None,
    engine: str = "auto",
    out: Folder | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Find the settings in `search` that meet `require` and give the highest F1, or another figure.

    `search` is like {"airflow.C1": "100n..10u:E12", "detector.least_gap_s": "0.5..3"}. About
    `budget` candidates are tried on `seeds` patients. The winner is then held to `require` on
    `fresh_seeds` others, again with its parts drawn within `tolerances`, and is run in ngspice
    for `ngspice_duration` (0 leaves that out). The other options are those of `sweep`.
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
        fresh_seeds=fresh_seeds,
    )
    axes = _read_search(search, cohort)
    requirements = read_requirements(require, cohort.channels)
    if maximize and minimize:
        raise InputError("Give a figure to maximize or one to minimize, and require the other.")
    goal = match_name("figure", maximize or minimize or "f1", figure_names(cohort.channels))
    budget = read_budget(budget)
    tolerances = dict(tolerances or {})
    parts = toleranced_parts(cohort.device, tolerances)
    longest_s = max(setup.scenario.duration_s for setup in cohort.setups)
    if ngspice_s := min(parse_quantity(ngspice_duration, "s"), longest_s):
        with_duration(cohort.setups[0].scenario, ngspice_s)  # refuses a bad one before the search
    plan = cohort.plan(
        Tuning.kind,
        search=[[axis.path, [str(value) for value in axis.values]] for axis in axes],
        require=[str(requirement) for requirement in requirements],
        goal=["minimize" if minimize else "maximize", goal],
        budget=budget,
        tolerances={part.path: part.tolerance_percent for part in parts},
        ngspice_s=ngspice_s,
    )
    execution = Execution(out, workers, scheduler, progress)
    # The search, the three checks on fresh patients, and a night on each engine.
    runs = len(cohort.setups) * ((1 + budget + len(axes)) * seeds + 3 * fresh_seeds + 2)
    with execution.start(Tuning.files, cohort, plan, runs) as runner:
        tuner = TuneSearch(cohort, runner, axes, requirements, goal, is_minimized=bool(minimize))
        winner = tuner.best_settings(budget)
        stages = tuner.confirm(winner, tolerances, ngspice_s)
    verdicts = [
        *judge(requirements, stages["tuned"].summary, "fresh patients"),
        *judge(requirements, stages["tolerance"].summary, "under tolerance"),
        *([_compare_engines(stages["fast"], stages["ngspice"])] if "ngspice" in stages else []),
    ]
    tuned, units = cohort.changed(winner)[0].device, tuner.units
    changes = name_settings(stages["tuned"].settings, units, otherwise="no change")
    found = {
        "units": units,
        "device": stored_device(
            tuned, name=f"{tuned.name}-tuned", description=f"{tuned.name}, tuned: {changes}"
        ),
    }
    outcomes = (*tuner.tried.values(), *stages.values())
    specs = tuple(tuned.detector_specs().values())
    result = Tuning(outcomes, tuple(verdicts), plan, found, specs)
    save_campaign(result, found, out)
    return result


def _read_search(search: Values, cohort: Cohort) -> list[Axis]:
    axes = read_axes(search, cohort.setups[0])
    if not axes:
        raise InputError("Name something to search, as in airflow.C1=100n..10u.")
    for axis in axes:
        if axis.path.split(".")[0].lower() in (*SCENARIO_PREFIXES, "device"):
            raise InputError(f"{axis.path} is not a setting of the device, so it cannot be tuned.")
        for value in (axis.values[0], axis.values[-1]):
            cohort.changed({axis.path: value})
    return axes


def _compare_engines(fast: Outcome, ngspice: Outcome) -> Verdict:
    """The most by which a night's true or false detections differ between the engines."""
    requirement = f"events that differ <= {_ENGINES_MAY_DIFFER_BY}"
    if fast.summary["failed_runs"] or ngspice.summary["failed_runs"]:
        return Verdict(requirement, "in ngspice", None, met=False)
    gaps = (
        abs(ours - theirs)
        for name in ("true_positives", "false_positives")
        for ours, theirs in zip(column(fast.runs, name), column(ngspice.runs, name), strict=True)
    )
    most = max(gaps, default=0)
    return Verdict(requirement, "in ngspice", most, met=most <= _ENGINES_MAY_DIFFER_BY)
