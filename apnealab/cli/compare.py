"""`apnealab compare`, and the command line that it shares with `apnealab fit`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.board_options import BoardName, InputNode, OutputNode, part_settings
from apnealab.cli.terminal import print_headlines, print_json, say
from apnealab.sim.errors import InputError, quote

if TYPE_CHECKING:
    from apnealab.hardware.measurements import Comparison
    from apnealab.instruments.generator import FunctionGenerator


def measurement_command(name: str, show: Callable[[Any], None], help_: str) -> Callable[..., None]:
    """Build the command that calls `apnealab.hardware.<name>` and prints with `show`."""

    def command(
        board: BoardName,
        measured: Annotated[
            str,
            Argument(metavar="FILE[:CHANNEL]", help="A frequency response; with --drive, a wave."),
        ],
        drive: Annotated[
            str | None,
            Option(
                metavar="FILE[:CHANNEL]|sine,5Hz,100mV",
                help="What went in: a recording, or a shape, frequency, p-p size and any offset.",
            ),
        ] = None,
        lag: Annotated[
            str | None,
            Option(
                metavar="TIME|auto",
                help="The wave's delay behind the drive. Default: 0 within one file, else auto.",
            ),
        ] = None,
        tolerances: Annotated[
            list[str] | None,
            Option(
                "--tolerance",
                metavar="PART=1%",
                help="Of one part, or of every R (default 5%), C or L (10%). Repeatable.",
            ),
        ] = None,
        accuracy: Annotated[
            str, Option(metavar="PERCENT", help="How far off the instrument's gain may be.")
        ] = "2%",
        rate: options.Rate = None,
        settings: options.Settings = None,
        engine: options.Engine = "auto",
        input_node: InputNode = "in",
        output_node: OutputNode = "out",
        out: Annotated[
            Path | None, Option(metavar="DIR", help="Write a report and the curves here.")
        ] = None,
        as_json: options.AsJson = False,
    ) -> None:
        from apnealab import hardware

        if out is not None:
            from apnealab.hardware.report.page import FILES
            from apnealab.outputs import check_output

            check_output(out, FILES)
        result = getattr(hardware, name)(
            board,
            measured,
            drive=None if drive is None else _drive(drive),
            lag=lag,
            tolerances=options.pairs(tolerances, option="--tolerance", example="R=1%"),
            accuracy=accuracy,
            settings=part_settings(settings),
            rate_hz=options.parse_rate(rate),
            engine=engine,
            input_node=input_node,
            output_node=output_node,
        )
        report = None if out is None else result.save(out)
        if as_json:
            print_json(result.to_dict())
            return
        say(result.verdict, style="bold")
        show(result)
        if report:
            say(f"\nReport: {report}")

    command.__doc__ = help_
    return command


def print_comparison(comparison: "Comparison") -> None:
    """Print a comparison's headlines and remarks."""
    from apnealab.hardware.report.summary import comparison_headlines

    print_headlines(comparison_headlines(comparison))
    for remark in comparison.remarks:
        say(remark, style="yellow")


def _drive(text: str) -> "FunctionGenerator | str":
    """Parse `--drive` as a generator's settings, or else return it as a file name."""
    from apnealab.instruments.generator import SHAPES, FunctionGenerator

    shape, *numbers = (word.strip() for word in text.split(","))
    if shape.lower() not in SHAPES:
        return text
    if len(numbers) not in (2, 3):
        raise InputError(
            "A generator is a shape, a frequency, a peak-to-peak size and any offset, as in "
            f"sine,5Hz,100mV or square,0.5Hz,2V,1V, not {quote(text)}."
        )
    frequency, size, offset = [*numbers, "0"][:3]
    return FunctionGenerator(shape, frequency_hz=frequency, peak_to_peak=size, offset=offset)


compare = measurement_command(
    "compare", print_comparison, "Lay a measurement over a board: does tolerance explain it?"
)
