"""The few voltages that decide which limiters conduct, and their bounds in each region."""

import math

from apnealab.circuits.board import ParsedBoard
from apnealab.circuits.engines.nodal import Region
from apnealab.circuits.netlist.cards import GROUND
from apnealab.circuits.netlist.network import LIMITER

# Rounding must not flip a limiter that sits exactly on its corner.
_CORNER_SLACK_V = 1e-11


class SwitchingFunctions:
    """Supply rails are constants, so the upper and lower limiter of a node share one gauge."""

    def __init__(self, parsed: ParsedBoard) -> None:
        ports = {card.name.lower() for card in parsed.sources.values()}
        rails_v = {GROUND: 0.0}
        for source in parsed.network.of_kind("v"):
            if source.nodes[1] == GROUND and source.name not in ports:
                rails_v[source.nodes[0]] = source.value
        self.pairs: list[tuple[str, str]] = []
        # For each limiter: its gauge, its corner, and whether it conducts above that.
        self._corners: list[tuple[int, float, bool]] = []
        for limiter in parsed.network.of_kind(LIMITER):
            plus, minus = limiter.nodes[2:]
            corner_v = rails_v.get(minus, 0) - rails_v.get(plus, 0) - limiter.offset_v
            plus, minus = (GROUND if node in rails_v else node for node in (plus, minus))
            rising = plus > minus
            pair = (plus, minus) if rising else (minus, plus)
            if pair not in self.pairs:
                self.pairs.append(pair)
            self._corners.append(
                (self.pairs.index(pair), corner_v if rising else -corner_v, rising)
            )

    def bounds(self, region: Region) -> list[tuple[float, int]]:
        """The lower and the upper bound of each gauge in turn, with the limiter that sets it."""
        bounds = [(-math.inf, 0), (math.inf, 0)] * len(self.pairs)
        for limiter, (gauge, corner_v, rising) in enumerate(self._corners):
            if rising == region[limiter]:
                bounds[2 * gauge] = max(bounds[2 * gauge], (corner_v - _CORNER_SLACK_V, limiter))
            else:
                upper = 2 * gauge + 1
                bounds[upper] = min(bounds[upper], (corner_v + _CORNER_SLACK_V, limiter))
        return bounds
