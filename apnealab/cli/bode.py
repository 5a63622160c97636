"""`apnealab bode`."""

import math
from typing import Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_json, print_table, say
from apnealab.sim.quantities import format_quantity

InputNode = Annotated[str, Option("--input", metavar="NODE", help="Where it is fed.")]
OutputNode = Annotated[str, Option("--output", metavar="NODE", help="Where it is read.")]

_ROWS_OF_A_SWEEP = 24


def bode(
    board: Annotated[str, Argument(metavar="BOARD|FILE.cir", help="A built-in or a netlist.")],
    at: Annotated[
        str | None, Option(metavar="2,4,10", help="Frequencies in Hz. Default: 0.01 Hz to 10 kHz.")
    ] = None,
    engine: options.Engine = "auto",
    settings: options.Settings = None,
    input_node: InputNode = "in",
    output_node: OutputNode = "out",
    as_json: options.AsJson = False,
) -> None:
    """Gain and phase of a board against frequency."""
    from apnealab.circuits.response import bode

    response = bode(
        board,
        None if at is None else at.split(","),
        engine=engine,
        settings=options.settings_of(settings, "C1=2.2uF"),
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
        for hertz, gain, phase in points[:: 1 if at else len(points) // _ROWS_OF_A_SWEEP]
    )
    header = ("Frequency (Hz)", f"Gain ({response.gain_unit})", "Gain (dB)", "Phase (°)")
    print_table(rows, header, numbers=range(4))
    if at is None and (
        edges := [format_quantity(edge, "Hz") for edge in response.band_hz() if edge]
    ):
        say(f"-3 dB at {' and '.join(edges)}", style="bold")
    say(
        f"{response.engine} engine" + (f": {response.reason}" if response.reason else ""),
        style="dim",
    )
