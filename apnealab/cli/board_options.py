"""Options and output that the commands on a single board share."""

from typing import Annotated

from typer import Argument, Option

from apnealab.cli.options import parse_settings
from apnealab.cli.terminal import say

BoardName = Annotated[
    str, Argument(metavar="BOARD|FILE.cir", help="A built-in board or a netlist.")
]
InputNode = Annotated[str, Option("--input", metavar="NODE", help="Where the board is fed.")]
OutputNode = Annotated[str, Option("--output", metavar="NODE", help="Where the board is read.")]


def part_settings(items: list[str] | None) -> dict[str, str]:
    """Parse the `--set` options of a board."""
    return parse_settings(items, "C1=2.2uF")


def say_engine(engine: str, reason: str | None) -> None:
    """Print which engine ran, and why if it was not the fast one."""
    say(f"{engine} engine" + (f": {reason}" if reason else ""), style="dim")
