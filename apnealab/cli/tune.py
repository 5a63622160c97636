"""`apnealab tune`."""

from functools import partial
from typing import Annotated

from typer import Option

from apnealab.cli import campaign


@campaign.with_campaign_options
def tune(
    shared: campaign.CampaignOptions,
    scenarios: campaign.Scenarios,
    search: Annotated[
        list[str],
        Option(metavar="PATH=LOW..HIGH", help="A range, as in 1u..10u:E12, or a list. Repeatable."),
    ],
    require: campaign.Require = None,
    maximize: Annotated[
        str | None, Option(metavar="METRIC", help="Such as strict_f1. Default: f1.")
    ] = None,
    minimize: Annotated[
        str | None, Option(metavar="METRIC", help="One to minimize instead, such as ahi_error.")
    ] = None,
    budget: Annotated[int, Option(metavar="N", help="Candidates to try.")] = 40,
    tolerances: campaign.Tolerances = None,
    ngspice_duration: Annotated[
        str, Option(metavar="TIME", help="Of the night that is checked in ngspice; 0 for none.")
    ] = "10min",
    seeds: campaign.Seeds = 6,
    fresh_seeds: campaign.FreshSeeds = 10,
) -> None:
    """Search part values and detector options for the best score."""
    from apnealab.campaigns.folder import DEVICE_FILE
    from apnealab.campaigns.tune import tune

    run = partial(
        tune,
        scenarios,
        search=campaign.values_of(search, "--search"),
        require=require or (),
        maximize=maximize,
        minimize=minimize,
        budget=budget,
        tolerances=campaign.tolerances_of(tolerances),
        ngspice_duration=ngspice_duration,
        seeds=seeds,
        fresh_seeds=fresh_seeds,
    )
    shared.conclude(shared.run(run), f"Device: {shared.out / DEVICE_FILE}")
