"""The finger oximeter's 10 Hz filter, its transimpedance stage, and the reference monitor's.

D1 --[ U3 OP491, Rf || Cf ]-- converted

                +------C2------------------+
converted --R1--+--R2--+--[ U1 OP491, x1 ]-+- filtered --[ U2 OP491, x11 ]-- out
 (or in)               C1                                   R3 over R4
                       0
"""

from apnealab.circuits.board import Board
from apnealab.circuits.boards.base import BoardDefinition
from apnealab.circuits.builder import BoardBuilder

_DEFAULT_PHOTOCURRENT_A = 2e-6


class OximeterFilter(BoardDefinition, kind="oximeter-filter"):
    """10 Hz Sallen-Key low-pass and a gain of 11, on OP491s."""

    def build(self, builder: BoardBuilder) -> Board:
        _add_filter(builder)
        return builder.board()


class OximeterAmplifier(BoardDefinition, kind="oximeter-amplifier"):
    """Photodiode and transimpedance stage ahead of the oximeter filter."""

    def build(self, builder: BoardBuilder) -> Board:
        _add_transimpedance(builder, "U3", "converted", ohms=75e3, farads=100e-12)
        builder.assume("Rf", "Cf")
        _add_filter(builder)
        return builder.board()


class DemultiplexedOximeter(BoardDefinition, kind="demultiplexed-oximeter"):
    """Transimpedance stage that settles within each red, infrared and dark phase.

    Rf Cf is 0.19 ms, so a step is within a part in a million 3 ms into a 4 ms phase.

    The amplifier's reference lifts the dark level clear of 0 V, where the ADC would clip it.
    """

    def build(self, builder: BoardBuilder) -> Board:
        builder.level("bias", 0.1, "Level of the output in the dark")
        _add_transimpedance(builder, "U1", "out", ohms=1.24e6, farads=150e-12, reference="bias")
        return builder.board()


def _add_transimpedance(
    builder: BoardBuilder, part: str, node: str, *, ohms: float, farads: float, reference: str = "0"
) -> None:
    """Add the current input, the photodiode and its transimpedance amplifier."""
    builder.port("in", unit="A", rest=_DEFAULT_PHOTOCURRENT_A)
    builder.add(
        "transimpedance",
        photodiode=("D1", "BPW24R"),
        amplifier=(part, "OP491"),
        feedback_resistor=("Rf", ohms),
        feedback_capacitor=("Cf", farads),
        reference_node=reference,
        nodes={"minus": "summing"},
        output_node=node,
        probe="Transimpedance stage",
    )


def _add_filter(builder: BoardBuilder) -> None:
    """Add the 10 Hz Sallen-Key low-pass and the gain stage."""
    builder.add(
        "sallen-key-lowpass",
        first_resistor=("R1", 2.2e3),
        second_resistor=("R2", 7.4e3),
        ground_capacitor=("C1", 2.2e-6),
        feedback_capacitor=("C2", 4.7e-6),
        amplifier=("U1", "OP491"),
        nodes={"middle": "middle", "plus": "follower"},
        output_node="filtered",
        probe="Sallen-Key low-pass",
    )
    builder.add(
        "gain",
        amplifier=("U2", "OP491"),
        feedback_resistor=("R3", 5e3),
        gain_resistor=("R4", 500),
        nodes={"minus": "feedback"},
        output_node="out",
        probe="Gain stage",
    )
