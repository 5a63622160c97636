"""The command `apnealab accuracy`, which runs an oximeter through a desaturation study."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_headlines, print_json, print_table, progress_bar, say
from apnealab.devices.catalog import DEFAULT_DEVICE


def accuracy(
    device: Annotated[str, Argument(help="A built-in name or a TOML file.")] = DEFAULT_DEVICE,
    people: Annotated[int, Option(metavar="N", help="How many take part.")] = 30,
    detector: options.Detector = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a report and a Bland-Altman plot here.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Measure an oximeter's Arms in a simulated desaturation study."""
    from apnealab.outputs import check_output
    from apnealab.studies.desaturation import ACCURACY_FILES, accuracy
    from apnealab.studies.report import accuracy_wording as wording

    changes = options.parse_settings(settings, "ppg.sensor.infrared_nm=880")
    if out is not None:
        check_output(out, ACCURACY_FILES)
    with progress_bar("Desaturating", hidden=as_json) as progress:
        study = accuracy(
            device, detector=detector, settings=changes, people=people, seed=seed, progress=progress
        )
    report = None if out is None else study.save(out)
    if as_json:
        print_json(study.to_dict())
        return
    say(wording.verdict(study), style="bold")
    say(f"{wording.subject(study)}\n")
    print_headlines(wording.headlines(study))
    for title, rows in wording.group_tables(study).items():
        say()
        print_table(rows, (title, *wording.GROUP_COLUMNS), numbers=[1, 2, 3, 4])
    say()
    for remark in (*wording.remarks(study), wording.CAVEAT):
        say(remark)
    if report:
        say(f"\nReport: {report}")
