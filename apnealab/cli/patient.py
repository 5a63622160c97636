"""The command `apnealab patient`, which writes a night's true signals."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_json, print_table, progress_bar, say


def patient(
    scenario: Annotated[str, Argument(help="A built-in name or a TOML file.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write the files into.")],
    settings: options.Settings = None,
    seed: options.Seed = 0,
    duration: options.Duration = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a night's true signals, beats and events, with no device."""
    from apnealab.patient_folder import PATIENT_FILES, save_patient
    from apnealab.scenarios.overrides import (
        apply_scenario_settings,
        as_scenario,
        scenario_settings,
        with_duration,
    )
    from apnealab.sim.errors import match_name
    from apnealab.sim.quantities import format_duration

    changes: dict[str, object] = dict(options.parse_settings(settings, example="patient.bmi=35"))
    night = with_duration(apply_scenario_settings(as_scenario(scenario), changes), duration)
    for path in changes:  # what is left belongs to no part of a scenario
        match_name("setting", path, (setting.path for setting in scenario_settings(night)))
    with progress_bar("Simulating", hidden=as_json) as progress:
        summary = save_patient(night, out, seed=seed, progress=progress)
    if as_json:
        print_json(asdict(summary))
        return
    say(
        f"{night.name}, seed {seed}: {format_duration(summary.duration_s)} of a simulated patient\n"
    )
    person = "{sex}, {age_years:.0f} years, BMI {bmi:.0f}".format_map(summary.person)
    print_table(
        [
            ("Person", person),
            ("Events", f"{summary.events}, or {summary.true_ahi:.1f} per hour of recording"),
            ("Heartbeats", f"{summary.beats:,}"),
            ("Lowest SaO2", f"{summary.lowest_sao2_percent:.0f} %"),
        ]
    )
    say(f"\nWrote {', '.join(PATIENT_FILES)} in {out}")
