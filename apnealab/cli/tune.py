"""`apnealab tune`."""

from typing import Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli import sweep as shared
from apnealab.cli.run import Detector
from apnealab.devices.catalog import DEFAULT_DEVICE


def tune(
    scenarios: shared.Scenarios,
    out: shared.Out,
    search: Annotated[
        list[str],
        Option(metavar="PATH=LOW..HIGH", help="A range, as in 1u..10u:E12, or a list. Repeatable."),
    ],
    device: shared.Device = DEFAULT_DEVICE,
    require: shared.Require = None,
    maximize: Annotated[str | None, Option(metavar="FIGURE", help="Default: f1.")] = None,
    minimize: Annotated[str | None, Option(metavar="FIGURE", help="Such as ahi_error.")] = None,
    budget: Annotated[int, Option(metavar="N", help="Candidates to try.")] = 40,
    tolerances: shared.Tolerances = None,
    ngspice_duration: Annotated[
        str, Option(metavar="TIME", help="Of the night that is checked in ngspice; 0 for none.")
    ] = "10min",
    detector: Detector = None,
    settings: options.Settings = None,
    seeds: shared.Seeds = 6,
    fresh_seeds: shared.FreshSeeds = 10,
    first_seed: shared.FirstSeed = 0,
    duration: options.Duration = None,
    engine: options.Engine = "auto",
    workers: shared.Workers = None,
    scheduler: shared.Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Search part values and detector parameters for the best detection."""
    from apnealab.campaigns.tune import DEVICE_FILE, tune

    campaign = shared.carry_out(
        lambda progress: tune(
            scenarios,
            search=shared.values_of(search, "--search"),
            device=device,
            require=require or (),
            maximize=maximize,
            minimize=minimize,
            budget=budget,
            tolerances=shared.tolerances_of(tolerances),
            ngspice_duration=ngspice_duration,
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
    shared.conclude(campaign, out, f"Device: {out / DEVICE_FILE}", as_json=as_json)
