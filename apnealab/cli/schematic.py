"""`apnealab schematic`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from apnealab.cli import options
from apnealab.cli.terminal import print_json, say

_LONGEST_NAME = 60


def schematic(
    board: Annotated[str, Argument(metavar="BOARD|FILE.cir", help="A built-in or a netlist.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for schematic-NAME.svg.")],
    settings: options.Settings = None,
    input_node: Annotated[str, Option("--input", metavar="NODE", help="Where it is fed.")] = "in",
    output_node: Annotated[
        str, Option("--output", metavar="NODE", help="Where it is read.")
    ] = "out",
    as_json: options.AsJson = False,
) -> None:
    """Draw a board with its present values."""
    from apnealab.circuits.catalog import load_board
    from apnealab.circuits.schematic import schematic_svg
    from apnealab.outputs import output_folder

    loaded = load_board(board, input_node=input_node, output_node=output_node)
    loaded = loaded.with_settings(options.settings_of(settings, "C1=2.2uF"))
    # A saved board carries its own name, which may hold a slash.
    name = "schematic-" + re.sub(r"[^\w.-]+", "-", loaded.name)[:_LONGEST_NAME] + ".svg"
    with output_folder(out, [name]) as scratch:
        (scratch / name).write_text(schematic_svg(loaded), encoding="utf-8")
    if as_json:
        print_json({"file": str(out / name)})
    else:
        say(f"Wrote {out / name}")
