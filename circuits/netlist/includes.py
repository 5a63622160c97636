"""`.include` and `.lib`, resolved here so that ngspice never opens a file of the user's."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PureWindowsPath

from apnealab.circuits.netlist.cards import MAX_NETLIST_BYTES, Card
from apnealab.sim.errors import InputError, match_name, quote
from apnealab.sim.files import read_text

MAX_INCLUDE_LEVELS = 20
MAX_INCLUDES = 1000

_QUOTED = re.compile(r"""(["'])(.+?)\1 ?(.*)""")
# LTspice adds these to every netlist with a diode or transistor, whether it needs them or not.
_LTSPICE_STANDARD = re.compile(r"(?i)standard\.(dio|bjt|mos|jft)")


class IncludeResolver:
    """Replaces each include by the cards of its file. A file that comes twice is read once."""

    def __init__(self, split: Callable[[str, str], Iterable[Card]], path: Path | None) -> None:
        self._split = split
        self._open = [((path or Path("netlist")).absolute(), "")]
        self._read: set[tuple[Path, str]] = set()
        self._bytes = 0
        self._depth = 0

    def expand(self, cards: Iterable[Card]) -> Iterator[Card]:
        """Yield the cards, with every include expanded recursively."""
        for card in cards:
            self._depth += (card.kind == ".subckt") - (card.kind == ".ends")
            if card.kind in (".include", ".inc", ".lib"):
                yield from self._included(card)
            elif card.kind not in (".end", ".endl"):
                yield card

    def _included(self, card: Card) -> Iterator[Card]:
        """Yield the cards of one include, within the limits on depth, count and size."""
        name, section = self._target(card)
        path = self._find(name)
        if path is None:
            if _LTSPICE_STANDARD.fullmatch(PureWindowsPath(name).name):
                return
            raise card.error(f"There is no file {quote(name)}. Put it beside the netlist.")
        if (path, section) in self._open:
            raise card.error("This file includes itself. Remove the line.")
        if (path, section) in self._read and not self._depth:
            return
        if len(self._open) > MAX_INCLUDE_LEVELS or len(self._read) >= MAX_INCLUDES:
            raise card.error(
                f"Includes may nest {MAX_INCLUDE_LEVELS} deep, in {MAX_INCLUDES:,} files at most."
            )
        text = read_text(path, max_bytes=MAX_NETLIST_BYTES)
        self._bytes += len(text)
        if self._bytes > MAX_NETLIST_BYTES:
            raise card.error(f"The included files hold over {MAX_NETLIST_BYTES / 1e6:g} MB.")
        if re.search(r"(?i)\$CDNENCSTART|LTspice Encrypted|<Binary File>", text[:20_000]):
            raise card.error("This model is encrypted. Ask its vendor for a plain one.")
        cards = list(self._split(text, path.name))
        self._read.add((path, section))
        self._open.append((path, section))
        yield from self.expand(_section(cards, section, card) if section else cards)
        self._open.pop()

    def _target(self, card: Card) -> tuple[str, str]:
        """Return the file's name, and the section of it if `.lib` names one."""
        rest = card.text.partition(" ")[2]
        if quoted := _QUOTED.fullmatch(rest):
            return quoted[2], quoted[3].lower()
        if not rest:
            raise card.error("Name the file to include.")
        name, _, section = rest.rpartition(" ")
        has_section = card.kind == ".lib" and name and not re.search(r"[./\\]", section)
        return (name, section.lower()) if has_section else (rest, "")

    def _find(self, name: str) -> Path | None:
        """Find the file as named, or else one of that name beside the netlist, in any case."""
        folder, written = self._open[-1][0].parent, PureWindowsPath(name)
        try:
            if (path := folder / written.as_posix()).is_file():
                return path.resolve()
            for place in (path.parent, folder):
                for entry in sorted(place.glob("*")):
                    if entry.name.casefold() == written.name.casefold() and entry.is_file():
                        return entry.resolve()
        except (OSError, ValueError):
            pass
        return None


def without_unused(cards: list[Card]) -> list[Card]:
    """Drop the included subcircuits and models that nothing calls."""
    definitions: dict[str, list[Card]] = {}
    owners: list[str | None] = []
    depth, owner = 0, None
    for card in cards:
        if not depth:
            is_definition = card.file and card.kind in (".subckt", ".model") and card.words[1:]
            owner = card.words[1].lower() if is_definition else None
        depth = max(depth + (card.kind == ".subckt") - (card.kind == ".ends"), 0)
        owners.append(owner)
        if owner:
            definitions.setdefault(owner, []).append(card)
    waiting = [card for card, owner in zip(cards, owners, strict=True) if owner is None]
    while waiting:
        for word in re.split(r"[\s:()=]+", waiting.pop().text.lower())[1:]:
            waiting += definitions.pop(word, ())
    return [card for card, owner in zip(cards, owners, strict=True) if owner not in definitions]


def _section(cards: list[Card], name: str, call: Card) -> list[Card]:
    """Return the cards between `.lib name` and the next `.endl`."""
    starts = {
        card.words[1].lower(): at
        for at, card in enumerate(cards)
        if card.kind == ".lib" and len(card.words) == 2
    }
    try:
        rest = cards[starts[match_name("section", name, starts)] + 1 :]
    except InputError as error:
        raise call.error(error) from None
    return rest[: next((at for at, card in enumerate(rest) if card.kind == ".endl"), len(rest))]
