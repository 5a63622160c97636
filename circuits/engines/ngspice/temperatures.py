"""Write the temperatures of parts so that every version of ngspice gives them the same noise.

For a part with `temp=`, ngspice up to 42 takes the circuit's temperature for its thermal noise,
and 43 to 46 take the part's plus 27 K. All of them are right about `dtemp=`, the difference.
"""

import re
from collections.abc import Iterator, Sequence

from apnealab.circuits.netlist.cards import Card
from apnealab.circuits.netlist.network import NOISE_MODELS

_ROOM_C = "27"
_TEMPERATURE = re.compile(r"\sd?temp\s*=\s*(\{[^{}]*\}|'[^']*'|\S+)", re.IGNORECASE)


def with_relative_temperatures(cards: Sequence[Card]) -> Iterator[Card]:
    """Yield the cards, with each `temp=` rewritten as a difference from the circuit's temperature.

    The resistors that make an amplifier's noise are held at 27 °C, for which they are scaled.
    """
    circuit_c = [_ROOM_C, *(card.words[-1] for card in cards if card.kind == ".temp")][-1]
    makes_noise = False
    for card in cards:
        if card.kind in (".subckt", ".ends"):
            makes_noise = card.kind == ".subckt" and card.words[1].lower() in NOISE_MODELS
        part_c = None
        if card.kind in ("r", "d", "q", "j"):
            part_c = _ROOM_C if makes_noise else card.assignments.get("temp")
        if part_c is None:
            yield card
        else:
            own, others = (text.strip("{}'") for text in (part_c, circuit_c))
            yield Card(f"{_TEMPERATURE.sub('', card.text)} dtemp={{({own})-({others})}}")
