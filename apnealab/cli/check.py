"""The command `apnealab check`, which checks a board's headroom and its IEC limits."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from apnealab.cli import options
from apnealab.cli.board_options import BoardName, InputNode, OutputNode, part_settings
from apnealab.cli.terminal import print_json, print_table, say

if TYPE_CHECKING:
    from apnealab.instruments.headroom import Headroom
    from apnealab.instruments.iec import IecReport

CHECK_FAILED = 1


def check(
    board: BoardName,
    settings: options.Settings = None,
    peak_to_peak: Annotated[
        str | None, Option(metavar="SIZE", help="Of the test sine. Default: for 1 V p-p out.")
    ] = None,
    frequency: Annotated[
        str | None, Option(metavar="HZ", help="Of the test sine. Default: mid-band.")
    ] = None,
    offset: Annotated[
        str | None, Option(metavar="LEVEL", help="Of the test sine. Default: the input's own.")
    ] = None,
    adc_reference: Annotated[
        str | None,
        Option(metavar="VOLTS", help="Also check that the output stays from 0 V to this."),
    ] = None,
    ecg: Annotated[
        bool, Option("--ecg", help="Run the IEC checks though the board has no electrodes.")
    ] = False,
    engine: options.Engine = "auto",
    input_node: InputNode = "in",
    output_node: OutputNode = "out",
    as_json: options.AsJson = False,
) -> None:
    """Check for clipping, and an ECG board against IEC limits.

    The IEC 60601-2-47 checks are indicative only. Exits with 1 if a stage clips or a check fails.
    """
    from apnealab.circuits.catalog import load_with_settings
    from apnealab.instruments.headroom import ADC, check_headroom, default_test_sine
    from apnealab.instruments.iec import check_iec_60601, has_electrodes

    loaded = load_with_settings(board, part_settings(settings), input_node, output_node)
    sine = default_test_sine(
        loaded, frequency_hz=frequency, peak_to_peak=peak_to_peak, offset=offset, engine=engine
    )
    headroom = check_headroom(loaded, drive=sine, adc_reference_v=adc_reference, engine=engine)
    applies = ecg or has_electrodes(loaded)
    is_blocked = any(stage.scale == 0 and stage.name != ADC for stage in headroom.stages)
    iec = check_iec_60601(loaded, engine=engine) if applies and not is_blocked else None
    passed = headroom.clipping_stage is None and (iec is None or iec.passed)
    if as_json:
        iec_results = iec.to_dict() if iec else None
        print_json({"passed": passed, "headroom": headroom.to_dict(), "iec": iec_results})
    else:
        _print_headroom(headroom)
        if iec:
            _print_iec(iec)
        elif applies:
            say("The IEC checks were not run, since no signal passes that stage.")
    if not passed:
        raise Exit(CHECK_FAILED)


def _print_headroom(headroom: "Headroom") -> None:
    def span(volts: tuple[float, float] | None) -> str:
        return f"{volts[0]:.3f} to {volts[1]:.3f}" if volts else "–"

    say(f"Headroom for a {headroom.drive}")
    rows = [
        (
            stage.name,
            span(stage.swing_v),
            span(stage.range_v),
            *((f"{stage.scale:.3g} ×", stage.limit) if math.isfinite(stage.scale) else ("–", "")),
        )
        for stage in headroom.stages
    ]
    if rows:
        print_table(
            rows, ("Stage", "Swing (V)", "Range (V)", "Clips at", "On its"), numbers=(1, 2, 3)
        )
    say(headroom.summary(), style="bold")


def _print_iec(report: "IecReport") -> None:
    from apnealab.instruments.iec import NOTICE

    say()
    say(NOTICE)
    print_table(
        (check.name, "passes" if check.passed else "FAILS", check.found, check.requirement)
        for check in report.checks
    )
