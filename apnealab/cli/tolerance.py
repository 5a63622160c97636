"""The command `apnealab tolerance`, which runs a Monte Carlo study of a board's parts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli.board_options import BoardName, InputNode, OutputNode, part_settings, say_engine
from apnealab.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from apnealab.circuits.tolerance.result import ToleranceStudy

FILES = ("tolerance.svg", "band.csv")

_COLUMNS = ("frequency_hz", "worst_low", "band_low", "nominal", "band_high", "worst_high")
_SWEEP_ROWS = 11
_MAX_PARTS_LISTED = 10


def tolerance(
    board: BoardName,
    at: Annotated[
        str | None,
        Option(metavar="2,4,10", help="Frequencies in Hz. Default: around the pass band."),
    ] = None,
    tolerances: Annotated[
        list[str] | None,
        Option(
            "--tolerance",
            metavar="PART=1%",
            help="Of one part, or of every R (default 5%), C or L (10%). Repeatable.",
        ),
    ] = None,
    limits: Annotated[
        list[str] | None,
        Option(
            "--spec",
            metavar="LIMIT=LOW..HIGH",
            help="For the yield: gain@2Hz, cutoff, low_cutoff or high_cutoff. Repeatable.",
        ),
    ] = None,
    measured: Annotated[
        str | None, Option(metavar="FILE", help="A measured response to hold against the band.")
    ] = None,
    trials: Annotated[
        int | None, Option(metavar="N", help="Boards to draw. Default: 10,000, or 200 on ngspice.")
    ] = None,
    distribution: Annotated[
        str, Option(metavar="uniform|normal", help="Of each part within its tolerance.")
    ] = "uniform",
    seed: Annotated[int, Option(metavar="N", help="Draws the parts.", min=0)] = 0,
    engine: options.Engine = "auto",
    settings: options.Settings = None,
    input_node: InputNode = "in",
    output_node: OutputNode = "out",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a plot and a table here.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show how real parts spread a board's response, and the yield."""
    from apnealab.circuits import tolerance_study
    from apnealab.outputs import check_output

    if out is not None:
        check_output(out, FILES)
    study = tolerance_study(
        board,
        None if at is None else at.split(","),
        tolerances=options.pairs(tolerances, option="--tolerance", example="C1=20%"),
        specification=options.pairs(limits, option="--spec", example="cutoff=9.5..11.5"),
        measured=None if measured is None else _read_measured(measured),
        trials=trials,
        distribution=distribution,
        seed=seed,
        engine=engine,
        settings=part_settings(settings),
        input_node=input_node,
        output_node=output_node,
    )
    if out is not None:
        _save(study, out)
    if as_json:
        print_json(study.to_dict())
        return
    _print(study, every_row=at is not None)
    if out is not None:
        say(f"Wrote {', '.join(FILES)} in {out}", style="dim")


def _read_measured(source: str) -> dict[float, float]:
    """Return the gain at each frequency of a measured response."""
    from apnealab.recordings.reading import read_response

    response = read_response(source)
    return dict(zip(response.frequency_hz.tolist(), response.gain.tolist(), strict=True))


def _band_rows(study: "ToleranceStudy") -> list[tuple[float, ...]]:
    table = study.to_dict()
    return list(zip(*(table[name] for name in _COLUMNS), strict=True))


def _print(study: "ToleranceStudy", *, every_row: bool) -> None:
    rows = _band_rows(study)
    rows = rows[:: 1 if every_row else max(len(rows) // _SWEEP_ROWS, 1)]
    say(f"Gain in {study.gain_unit} over {len(study.gains):,} trials", style="bold")
    header = ("Frequency (Hz)", "Worst low", "2.5 %", "Nominal", "97.5 %", "Worst high")
    print_table(([f"{value:.4g}" for value in row] for row in rows), header, numbers=range(6))
    say("Effect of each part alone on the pass band", style="bold")
    effects = list(study.ranking.items())[:_MAX_PARTS_LISTED]
    print_table(
        ((part, f"±{study.tolerance_percent[part]:g} %", f"{db:.3f} dB") for part, db in effects),
        numbers=(1, 2),
    )
    if study.total_yield is not None:
        say(f"Yield {100 * study.total_yield:.1f} %", style="bold")
        print_table(((name, f"{100 * share:.1f} %") for name, share in study.yields.items()))
    if inside := study.inside():
        say(f"{sum(inside.values())} of {len(inside)} measured points lie inside the 95 % band.")
    say_engine(study.engine, study.reason)


def _save(study: "ToleranceStudy", folder: Path) -> None:
    from matplotlib.figure import Figure

    from apnealab.outputs import output_folder, write_csv
    from apnealab.sim.style import plot_style

    with output_folder(folder, FILES) as scratch, plot_style():
        study.plot(Figure()).savefig(scratch / FILES[0], metadata={"Date": None, "Creator": None})
        write_csv(scratch / FILES[1], _COLUMNS, _band_rows(study))
