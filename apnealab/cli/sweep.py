"""`apnealab sweep`."""

from functools import partial
from typing import Annotated

from typer import Option

from apnealab.cli import campaign


@campaign.with_campaign_options
def sweep(
    shared: campaign.CampaignOptions,
    scenarios: campaign.Scenarios,
    vary: Annotated[
        list[str] | None,
        Option(metavar="PATH=A,B,C", help="A list, or a range as in 1u..10u. Several give a grid."),
    ] = None,
    require: campaign.Require = None,
    seeds: campaign.Seeds = 10,
) -> None:
    """Vary settings over many patients, and compare the scores."""
    from apnealab.campaigns.sweep import sweep

    values = campaign.values_of(vary, "--vary")
    run = partial(sweep, scenarios, vary=values, require=require or (), seeds=seeds)
    shared.conclude(shared.run(run))
