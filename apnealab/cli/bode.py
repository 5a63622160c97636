"""The command `apnealab bode`, which prints a board's frequency response."""

import math
from typing import Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli.board_options import BoardName, InputNode, OutputNode, part_settings, say_engine
from apnealab.cli.terminal import print_json, print_table, say
from apnealab.sim.quantities import format_quantity

_SWEEP_ROWS = 24


def bode(
    board: BoardName,
    at: Annotated[
        str | None, Option(metavar="2,4,10", help="Frequencies in Hz. Default: 0.01 Hz to 10 kHz.")
    ] = None,
    engine: options.Engine = "auto",
    settings: options.Settings = None,
    input_node: InputNode = "in",
    output_node: OutputNode = "out",
    as_json: options.AsJson = False,
) -> None:
    """Give the gain and phase of a board against frequency."""
    from apnealab.circuits.analysis.response import bode

    response = bode(
        board,
        None if at is None else at.split(","),
        engine=engine,
        settings=part_settings(settings),
        input_node=input_node,
        output_node=output_node,
    )
    columns = {
        name: getattr(response, name).tolist() for name in ("frequency_hz", "gain", "phase_deg")
    }
    if as_json:
        facts = {name: getattr(response, name) for name in ("gain_unit", "engine", "reason")}
        print_json(columns | facts)
        return
    points = list(zip(*columns.values(), strict=True))
    rows = (
        (
            f"{hertz:.4g}",
            f"{gain:.5g}",
            f"{20 * math.log10(gain):.2f}" if gain else "–",
            f"{phase:.1f}",
        )
        for hertz, gain, phase in points[:: 1 if at else len(points) // _SWEEP_ROWS]
    )
    header = ("Frequency (Hz)", f"Gain ({response.gain_unit})", "Gain (dB)", "Phase (°)")
    print_table(rows, header, numbers=range(4))
    edges = [format_quantity(edge, "Hz") for edge in response.band_hz() if edge]
    if at is None and edges:
        say(f"-3 dB at {' and '.join(edges)}", style="bold")
    say_engine(response.engine, response.reason)
