"""Parse a netlist's text into cards. Whatever is not circuit is dropped or refused.

Both engines work from these cards, and no other text of a user's file reaches ngspice.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from apnealab.circuits.netlist.cards import GROUND, Card, node_name, top_level
from apnealab.circuits.netlist.dialects import in_ngspice_spelling, with_parasitics
from apnealab.circuits.netlist.includes import IncludeResolver, without_unused
from apnealab.sim.errors import suggest, warn

_KEPT = {".subckt", ".ends", ".param", ".model", ".func", ".global", ".temp", ".nodeset"}
# apnealab chooses the analysis, its options and its starting point.
_DROPPED = {".ac", ".dc", ".op", ".tran", ".noise", ".tf", ".four", ".print", ".plot", ".probe"}
_DROPPED |= {".save", ".meas", ".measure", ".option", ".options", ".width", ".ic", ".title"}
_DROPPED |= {".backanno", ".wave", ".net", ".autoconverge", ".stmlib"}
_COMMENT = re.compile(r";.*|(?:^|\s)(?:\$(?![NG]_)|//).*")  # $N_0001 is a node in PSpice
_SYMBOLS = {"μ": "u", "MΩ": "meg", "Ω": "ohm", "−": "-", "§": ""}
_CAPITAL_M = re.compile(r"\{?[\d.]+M(?i:ohms?|hz)?\}?")
_ILLEGAL_CHARACTER = re.compile(r"[^\w\s.,+\-*/^(){}\[\]=<>!&|?:%'#]", re.ASCII)


def read_cards(text: str, path: Path | None = None) -> tuple[Card, ...]:
    """Return the cards that describe the circuit, in the order of the text.

    Included files are sought beside `path`, or else in the working folder.
    """
    cards = list(_statements(text))
    if cards and cards[0].line == 1 and _is_title(cards[0], cards[1:]):
        del cards[0]
    end = next((at for at, card in enumerate(cards) if card.kind == ".end"), len(cards))
    if parts := [late for late in cards[end:] if re.match(r"[RCLX]\d", late.text)]:
        raise parts[0].error("This part comes after .end. Move .end to the last line.")
    cards = list(IncludeResolver(_statements, path).expand(cards[:end]))
    kept: list[Card] = []
    for card in map(in_ngspice_spelling, without_unused(cards)):
        if card.kind == ".step":
            problem = card.error("This sweep is ignored. Change the value with a setting.")
            warn(str(problem))
        elif card.kind not in _DROPPED:
            _check_is_data(card)
            kept += with_parasitics(card)
    return tuple(kept)


def warn_of_capital_m(cards: Iterable[Card]) -> None:
    """Warn of a value like `1M`. SPICE reads it as a thousandth, which is seldom what was meant."""
    for card in top_level(cards):
        values = card.words[3:4] if card.kind == "r" else card.assignments.values()
        if card.kind in ("r", "x", ".param") and any(map(_CAPITAL_M.fullmatch, values)):
            problem = card.error("SPICE reads M as milli. Write meg for mega, or m for milli.")
            warn(str(problem))


def _statements(text: str, file: str = "") -> Iterator[Card]:
    """Split text into cards, without comments and with continuation lines joined."""
    pieces: list[str] = []
    start = 0
    for number, raw in enumerate(text.split("\n"), start=1):
        line = " ".join(_COMMENT.sub("", raw).split())
        if line.startswith("*#"):
            line = f".control {line}"  # ngspice runs such a comment as a command
        if line.startswith("+") and pieces:
            pieces.append(line[1:].strip())
        elif line and not line.startswith("*"):
            if pieces:
                yield _statement(pieces, start, file)
            pieces, start = [line], number
    if pieces:
        yield _statement(pieces, start, file)


def _statement(pieces: list[str], line: int, file: str) -> Card:
    """Join the lines of one card, and spell symbols such as µ and Ω in ASCII."""
    card = Card(" ".join(pieces).strip(), line, file)
    if not (card.text.isascii() or card.text.lower().startswith((".inc", ".lib"))):
        text = unicodedata.normalize("NFKC", card.text)
        for written, plain in _SYMBOLS.items():
            text = text.replace(written, plain)
        card = Card(" ".join(text.split()) or "?", line, file)
    if file:  # even where the netlist uses nothing of it
        _refuse_command(card)
    return card


def _refuse_command(card: Card) -> None:
    if card.kind.startswith((".control", ".endc", ".exec")) or card.name.lower() == "shell":
        raise card.error(
            "A netlist is data, so commands are not run. Remove the .control block or command."
        )


def _is_title(first: Card, rest: list[Card]) -> bool:
    """Tell whether line 1 is a title. People forget one, so a part wired to the rest is kept."""
    if first.kind.startswith("."):
        return False
    known = {node_name(word) for card in rest for word in card.words[1:]} | {GROUND, "in", "out"}
    wired = len(first.words) > 3 and {node_name(word) for word in first.words[1:3]} <= known
    return not (wired and first.kind in "rclviefghxbdq")


def _check_is_data(card: Card) -> None:
    """Refuse a card that is malformed, or that could make ngspice run a command or open a file."""
    _refuse_command(card)
    if card.kind.startswith(".") and card.kind not in _KEPT:
        raise card.error(f"This card is not supported. {suggest(card.kind, sorted(_KEPT))}")
    if card.kind in "anp" or re.search(r"file ?=", card.text, re.IGNORECASE):
        raise card.error("Code models and parts that open files are refused. Remove this line.")
    if card.kind == ".model" and re.search(r"\b(numd|nbjt|numos)\b", card.text, re.IGNORECASE):
        raise card.error("Numerical device models can write files, and are refused.")
    if illegal := _ILLEGAL_CHARACTER.search(card.text):
        raise card.error(f"The character {illegal[0]!r} has no place in a netlist. Remove it.")
    if not card.kind.startswith(".") and not re.fullmatch(r"[A-Za-z][\w.+-]*", card.name):
        raise card.error("This is not a part. Start a comment with *.")
    if not card.kind.startswith(".") and len(card.words) < 3 and card.kind != "x":
        raise card.error("A part needs its nodes and a value. Start a comment with *.")
    if card.kind == ".model" and len(card.words) < 3:
        raise card.error("A model needs a name and a type, like .model plain D.")
    if card.kind == ".param" and (card.positional or not card.assignments):
        raise card.error("Write a parameter like .param r=4.7k.")
    if re.search(r"(?:^|[ =])[+-]?\d+,\d+[a-z]*(?: |$)", card.text, re.IGNORECASE) and (
        card.kind in ("r", "c", "l", "x", ".param") or "(" not in card.text
    ):
        raise card.error("SPICE takes no comma in a number. Write it like 4.7k or 4700.")
