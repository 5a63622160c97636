"""`apnealab stress`."""

import shlex
from typing import Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli import sweep as shared
from apnealab.cli.run import Detector
from apnealab.devices.catalog import DEFAULT_DEVICE


def stress(
    scenario: Annotated[str, Argument(help="Where to start: a built-in name or a TOML file.")],
    out: shared.Out,
    device: shared.Device = DEFAULT_DEVICE,
    require: Annotated[
        list[str] | None,
        Option(
            metavar='"FIGURE >= LIMIT"',
            help="What to break. Default: sensitivity and precision of 0.9. Repeatable.",
        ),
    ] = None,
    search: Annotated[
        list[str] | None,
        Option(metavar="PATH=LOW..HIGH", help="Search this, and not the usual ranges. Repeatable."),
    ] = None,
    tolerances: shared.Tolerances = None,
    budget: Annotated[
        int, Option(metavar="N", help="Combinations to try if no condition fails alone.")
    ] = 24,
    detector: Detector = None,
    settings: options.Settings = None,
    seeds: shared.Seeds = 4,
    fresh_seeds: shared.FreshSeeds = 10,
    first_seed: shared.FirstSeed = 0,
    duration: options.Duration = None,
    engine: options.Engine = "auto",
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    explore: Annotated[
        bool, Option("--explore", help="Exit with 0 even if a failing case is found.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the simplest conditions in which a device fails, and save them as a scenario."""
    from apnealab.campaigns.stress import DEVICE_FILE, SCENARIO_FILE, USUAL_REQUIREMENTS, stress

    campaign = shared.carry_out(
        lambda progress: stress(
            scenario,
            device=device,
            require=require or USUAL_REQUIREMENTS,
            search=shared.values_of(search, "--search"),
            tolerances=shared.tolerances_of(tolerances),
            budget=budget,
            detector=detector,
            settings=options.settings_of(settings),
            seeds=seeds,
            fresh_seeds=fresh_seeds,
            first_seed=first_seed,
            duration=duration,
            engine=engine,
            out=out,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        as_json=as_json,
    )
    words = ["apnealab", "run", out / SCENARIO_FILE, "--device", out / DEVICE_FILE]
    words += [
        "--seed",
        campaign.seed,
        *(["--detector", detector] if ".py" in str(detector) else []),
    ]
    notes = [f"To see it fail: {shlex.join(map(str, words))}"] if campaign.failure else []
    shared.conclude(campaign, out, *notes, as_json=as_json, is_gate=not explore)
