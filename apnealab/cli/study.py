"""`apnealab study`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli.terminal import print_json, print_table, progress_bar, say


def study(
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write the results into.")],
    subjects: Annotated[int, Option(metavar="N", help="How many people take part.")] = 16,
    seed: options.Seed = 0,
    logs: Annotated[
        bool, Option("--logs", help="Also write each session as .lvm: 90 MB for each subject.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Simulate the forehead oximeter's breath-hold study."""
    from apnealab.outputs import check_output
    from apnealab.studies.breath_holds import STUDY_FILES, breath_hold_study
    from apnealab.studies.statistics import FEATURES

    check_output(out, STUDY_FILES)
    with progress_bar("Recording sessions", hidden=as_json) as progress:
        result = breath_hold_study(
            subjects=subjects, seed=seed, logs=out if logs else None, progress=progress
        )
    result.save(out)
    if as_json:
        print_json(result.to_dict())
        return
    say(f"{len(result.clips)} clips of {subjects} simulated subjects, seed {seed}")
    tests = {"Mixed model": result.mixed_model, "Tukey-Kramer": result.tukey_kramer}
    for title, effects in tests.items():
        rows = [
            (
                "{} ({})".format(*FEATURES[effect.feature]),
                effect.contrast,
                f"{effect.estimate:+.3g}",
                "< 0.001" if effect.p_value < 0.001 else f"{effect.p_value:.3f}",
            )
            for effect in effects
        ]
        say()
        print_table(rows, (title, "Contrast", "Difference", "p"), numbers=[2, 3])
    say(f"\nWrote {', '.join(STUDY_FILES)} in {out}")
