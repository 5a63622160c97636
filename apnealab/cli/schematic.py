"""The command `apnealab schematic`, which draws a board."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from apnealab.cli import options
from apnealab.cli.board_options import BoardName, InputNode, OutputNode, part_settings
from apnealab.cli.terminal import print_json, say

_MAX_NAME_LENGTH = 60


def schematic(
    board: BoardName,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for schematic-NAME.svg.")],
    settings: options.Settings = None,
    input_node: InputNode = "in",
    output_node: OutputNode = "out",
    as_json: options.AsJson = False,
) -> None:
    """Draw a board with its present values."""
    from apnealab.circuits.catalog import load_with_settings
    from apnealab.circuits.schematic import draw_schematic
    from apnealab.outputs import output_file

    loaded = load_with_settings(board, part_settings(settings), input_node, output_node)
    # A saved board carries its own name, which may hold a slash.
    name = "schematic-" + re.sub(r"[^\w.-]+", "-", loaded.name)[:_MAX_NAME_LENGTH] + ".svg"
    with output_file(out / name) as scratch:
        scratch.write_text(draw_schematic(loaded).svg, encoding="utf-8")
    if as_json:
        print_json({"file": str(out / name)})
    else:
        say(f"Wrote {out / name}")
