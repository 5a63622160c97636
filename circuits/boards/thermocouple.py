"""The thermocouple device's airflow amplifier: a gain of 5,030 with one pole at 1.06 Hz.

in --[ U1 AD620, Rg1 ]-- amplified --R1--+-- filtered --[ U2 AD620, Rg2 ]-- out
common -'                                C1                    REF
                                         0                     Vref
"""

from apnealab.circuits.board import Board
from apnealab.circuits.boards.base import BoardDefinition
from apnealab.circuits.builder import BoardBuilder


class ThermocoupleAmplifier(BoardDefinition, kind="thermocouple-amplifier"):
    """Two AD620s around a 1.06 Hz low-pass: a gain of 5,000 for a thermocouple."""

    def build(self, builder: BoardBuilder) -> Board:
        builder.port("in", against="common")
        builder.port("common")
        builder.level("ref", 1.0, "Output offset, on the REF pin of U2")
        builder.add(
            "in-amp",
            amplifier=("U1", "AD620"),
            gain_resistor=("Rg1", 500),
            nodes={"minus": "common", "rg1": "rg1a", "rg2": "rg1b"},
            output_node="amplified",
            probe="First AD620",
        )
        builder.add(
            "rc-lowpass",
            resistor=("R1", 150e3),
            capacitor=("C1", 1e-6),
            output_node="filtered",
            probe="Low-pass",
        )
        builder.add(
            "in-amp",
            amplifier=("U2", "AD620"),
            gain_resistor=("Rg2", 1e3),
            reference_node="ref",
            nodes={"rg1": "rg2a", "rg2": "rg2b"},
            output_node="out",
            probe="Second AD620",
        )
        builder.assume("Vref")
        return builder.board()
