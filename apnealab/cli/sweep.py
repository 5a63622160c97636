"""`apnealab sweep`, and what `tune` and `stress` share with it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Exit, Option

from apnealab.cli import options
from apnealab.cli.run import Detector
from apnealab.cli.terminal import complain, print_json, print_table, progress_bar, say
from apnealab.devices.catalog import DEFAULT_DEVICE
from apnealab.sim.errors import InputError

if TYPE_CHECKING:
    from apnealab.campaigns.result import Campaign

NOT_MET = 1
INTERRUPTED = 130

Kind = TypeVar("Kind", bound="Campaign")
Scenarios = Annotated[
    list[str], Argument(metavar="SCENARIO...", help="Built-in names or TOML files.")
]
Device = Annotated[str, Option(metavar="NAME", help="A built-in name or a TOML file.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder. The same command resumes it.")]
Require = Annotated[
    list[str] | None,
    Option(metavar='"FIGURE >= LIMIT"', help="Exit with 1 if it is not met. Repeatable."),
]
Seeds = Annotated[int, Option(metavar="N", help="Patients in each scenario.")]
FreshSeeds = Annotated[int, Option(metavar="N", help="Other patients, to confirm the result on.")]
FirstSeed = Annotated[int, Option(metavar="N", help="The seed of the first patient.")]
Tolerances = Annotated[
    list[str] | None,
    Option(
        "--tolerance",
        metavar="PART=1%",
        help="Of a part such as airflow.C1, or of every R (default 5%), C or L (10%). Repeatable.",
    ),
]
Workers = Annotated[int | None, Option(metavar="N", help="Processes. Default: one for each core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def sweep(
    scenarios: Scenarios,
    out: Out,
    device: Device = DEFAULT_DEVICE,
    vary: Annotated[
        list[str] | None,
        Option(metavar="PATH=A,B,C", help="A list, or a range as in 1u..10u. Several give a grid."),
    ] = None,
    require: Require = None,
    detector: Detector = None,
    settings: options.Settings = None,
    seeds: Seeds = 10,
    first_seed: FirstSeed = 0,
    duration: options.Duration = None,
    engine: options.Engine = "auto",
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: options.AsJson = False,
) -> None:
    """Vary any setting over a cohort of patients, and compare the results."""
    from apnealab.campaigns.sweep import sweep

    campaign = carry_out(
        lambda progress: sweep(
            scenarios,
            device=device,
            vary=values_of(vary, "--vary"),
            require=require or (),
            detector=detector,
            settings=options.settings_of(settings),
            seeds=seeds,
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
    conclude(campaign, out, as_json=as_json)


def values_of(items: list[str] | None, option: str) -> dict[str, str]:
    found = options.pairs(items, option=option, example="airflow.C1=1u,2.2u")
    if len(found) < len(items or ()):
        raise InputError(f"{option} names a setting twice. Put all its values in one list.")
    return found


def tolerances_of(items: list[str] | None) -> dict[str, str]:
    return options.pairs(items, option="--tolerance", example="C=20%")


def carry_out(run: Callable[[Callable[[float, float], None]], Kind], *, as_json: bool) -> Kind:
    try:
        with progress_bar("Running", hidden=as_json) as progress:
            return run(progress)
    except KeyboardInterrupt:
        complain("Stopped", "The finished runs are kept, and the same command resumes.")
        raise Exit(INTERRUPTED) from None


def conclude(
    campaign: "Campaign", out: Path, *notes: str, as_json: bool, is_gate: bool = True
) -> None:
    """Print the result, and as a gate exit with 1 if it did not pass."""
    from apnealab.report import campaign_summary as words

    if as_json:
        print_json(campaign.to_dict())
    else:
        say(f"{words.title(campaign)}\n")
        say(words.verdict(campaign), style="bold")
        rows = ([*words.figures(one), label] for label, one in words.main_outcomes(campaign))
        print_table(rows, [*words.HEADER, ""], numbers=range(len(words.HEADER)))
        say()
        for remark in words.remarks(campaign):
            say(remark, style="yellow")
        for verdict in sorted(campaign.verdicts, key=lambda one: one.met)[: words.MOST_LISTED]:
            say(str(verdict), style="green" if verdict.met else "bold red")
        for note in (*notes, f"Report: {out / 'report.html'}"):
            say(note)
    if is_gate and not campaign.passed:
        raise Exit(NOT_MET)
