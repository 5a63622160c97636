"""A netlist's text as a list of cards, with everything that is not circuit left out or refused.

Both engines work from these cards, and no other text of a user's file reaches ngspice.
"""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

from apnealab.circuits.expressions import spice_number
from apnealab.sim.errors import ApnealabWarning, InputError, quote, suggest

GROUND = "0"
LARGEST_NETLIST_BYTES = 20_000_000

_KEPT = {".subckt", ".ends", ".param", ".model", ".func", ".global", ".temp", ".nodeset"}
# apnealab chooses the analysis, its options and its starting point.
_DROPPED = {".ac", ".dc", ".op", ".tran", ".noise", ".tf", ".four", ".print", ".plot", ".probe"}
_DROPPED |= {".save", ".meas", ".measure", ".option", ".options", ".width", ".ic", ".title"}
_DROPPED |= {".backanno"}
_COMMENT = re.compile(r";.*|(?:^|\s)(?:\$|//).*")
_FOREIGN = re.compile(r"[^\w\s.,+\-*/^(){}\[\]=<>!&|?:%'#]", re.ASCII)
_WORD = re.compile(r"(?:\{[^{}]*\}|'[^']*'|\S)+")
_ASSIGNING = re.compile("=|params:", re.IGNORECASE)
_LETTER_AS_POINT = re.compile(r"(\d+)(meg|[pnumkgr])(\d+)(?:ohms?|f|h)?", re.IGNORECASE)


@dataclass(frozen=True)
class Card:
    """One statement of a netlist, and the line of the file on which it starts."""

    text: str
    line: int = field(default=0, compare=False)

    @cached_property
    def words(self) -> list[str]:
        return _WORD.findall(re.sub(r" ?= ?", "=", self.text))

    @property
    def name(self) -> str:
        return self.words[0]

    @cached_property
    def kind(self) -> str:
        """The letter of a part, or the whole keyword of a dot card, in lower case."""
        return (self.name if self.name.startswith(".") else self.name[0]).lower()

    @cached_property
    def positional(self) -> list[str]:
        """The words after the name and before the assignments."""
        return list(takewhile(lambda word: not _ASSIGNING.search(word), self.words[1:]))

    @cached_property
    def assignments(self) -> dict[str, str]:
        """Each `name=value` by its name in lower case. A value runs up to the next name."""
        parts = re.split(r"[ ,:]([a-z_]\w*)=(?!=)", " ".join(self.words), flags=re.IGNORECASE)
        values = (value.strip(" ,") for value in parts[2::2])
        return dict(zip(map(str.lower, parts[1::2]), values, strict=True))

    def with_words(self, words: Iterable[str]) -> "Card":
        return Card(" ".join(words), self.line)

    def with_assignments(self, assignments: Mapping[str, str]) -> "Card":
        """A `.param`, `.subckt` or X card with these assignments in place of its own."""
        pairs = (f"{name}={text}" for name, text in assignments.items())
        return self.with_words([self.name, *self.positional, *pairs])

    def error(self, problem: object) -> InputError:
        place = f"Line {self.line}, " if self.line else ""
        return InputError(f"{place}{quote(self.text)}: {problem}")


def node_name(word: str) -> str:
    return GROUND if word.lower() == "gnd" else word.lower()


def read_cards(text: str) -> tuple[Card, ...]:
    """The cards that describe the circuit, in the order of the text."""
    cards = list(_statements(unicodedata.normalize("NFKC", text)))
    if cards and cards[0].line == 1 and _is_title(cards[0], cards[1:]):
        del cards[0]
    kept = []
    for index, card in enumerate(cards):
        if card.kind == ".end":
            if parts := [late for late in cards[index:] if re.match(r"[RCLX]\d", late.text)]:
                raise parts[0].error("This part comes after .end. Move .end to the last line.")
            break
        if card.kind not in _DROPPED:
            _check_is_data(card)
            kept.append(_with_braces(_with_plain_value(card)))
    return tuple(kept)


def write_cards(title: str, cards: Iterable[Card], comments: Iterable[str] = ()) -> str:
    return "\n".join([f"* {title}", *(card.text for card in cards), *comments, ".end", ""])


def top_level(cards: Iterable[Card]) -> Iterator[Card]:
    """The cards outside every subcircuit."""
    depth = 0
    for card in cards:
        depth += card.kind == ".subckt"
        if depth == 0:
            yield card
        depth -= card.kind == ".ends"


def warn_of_capital_m(cards: Iterable[Card]) -> None:
    """A resistor of `1M` is a milliohm to SPICE, which is seldom what its author meant."""
    for card in top_level(cards):
        if card.kind == "r" and re.fullmatch(r"[\d.]+M(?i:ohms?)?", "".join(card.words[3:4])):
            doubt = card.error("SPICE reads M as milli. Write meg for mega, or m for milli.")
            warnings.warn(str(doubt), ApnealabWarning, stacklevel=2)


def _statements(text: str) -> Iterator[Card]:
    text = text.replace("μ", "u").replace("MΩ", "meg").replace("Ω", "ohm").replace("−", "-")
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
                yield Card(" ".join(pieces).strip(), start)
            pieces, start = [line], number
    if pieces:
        yield Card(" ".join(pieces).strip(), start)


def _is_title(first: Card, rest: list[Card]) -> bool:
    """SPICE skips line 1 as a title, but people forget one: a part wired to the rest is kept."""
    if first.kind.startswith("."):
        return False
    known = {node_name(word) for card in rest for word in card.words[1:]} | {GROUND, "in", "out"}
    wired = len(first.words) > 3 and {node_name(word) for word in first.words[1:3]} <= known
    return not (wired and first.kind in "rclviefghxbdq")


def _check_is_data(card: Card) -> None:
    if card.kind in (".control", ".endc", ".exec") or card.name.lower() == "shell":
        raise card.error(
            "A netlist is data, so commands are not run. Remove the .control block or command."
        )
    if card.kind.startswith((".inc", ".lib")):
        raise card.error("Other files are not read. Paste the model into this netlist.")
    if card.kind.startswith(".") and card.kind not in _KEPT:
        raise card.error(f"This card is not supported. {suggest(card.kind, sorted(_KEPT))}")
    if card.kind in "anp" or re.search(r"file ?=", card.text, re.IGNORECASE):
        raise card.error("Code models and parts that open files are refused. Remove this line.")
    if card.kind == ".model" and re.search(r"\b(numd|nbjt|numos)\b", card.text, re.IGNORECASE):
        raise card.error("Numerical device models can write files, and are refused.")
    if foreign := _FOREIGN.search(card.text):
        raise card.error(f"The character {foreign[0]!r} has no place in a netlist. Remove it.")
    if not card.kind.startswith(".") and not re.fullmatch(r"[A-Za-z][\w.-]*", card.name):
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


def _with_plain_value(card: Card) -> Card:
    """Spell `2k2` as `2.2k`, since ngspice would drop the last digit without a word."""
    words = list(card.words)
    for index, word in enumerate(words):
        name, equals, value = word.rpartition("=")
        is_value = equals or (index == 3 and card.kind in "rcl")
        if is_value and spice_number(value) is None and (old := _LETTER_AS_POINT.fullmatch(value)):
            words[index] = f"{name}{equals}{old[1]}.{old[3]}{old[2].strip('rR')}"
    return card if words == card.words else card.with_words(words)


def _with_braces(card: Card) -> Card:
    """Put each assigned formula in braces, since ngspice ends a bare one at its first space."""
    if card.kind not in (".param", ".subckt", "x"):
        return card
    return card.with_assignments(
        {
            name: text if text[:1] in "{'" or spice_number(text) is not None else f"{{{text}}}"
            for name, text in card.assignments.items()
        }
    )
