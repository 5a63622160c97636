"""The thermocouple device's photoplethysmography (PPG) amplifier. More light raises the output.

    vcc --D1--+-- load --C1--+--R2--+-- filtered --[ U1 LM358, x152 ]-- amplified
            Rload            R1     C2                R3 || C3 over R4
              0              0      0

    amplified --C4--+--[ U2 LM358, x21 ]-- out
                    R5     R6 over R7
                  Vbias          Vbias

Nothing buffers C1 from C2, so the two share their charge and halve the pulse.
"""

from apnealab.circuits.board import Board
from apnealab.circuits.boards.base import BoardDefinition
from apnealab.circuits.builder import BoardBuilder


class PpgAmplifier(BoardDefinition, kind="ppg-amplifier"):
    """Photodiode, passive band-pass and two LM358 stages for the pulse wave."""

    def build(self, builder: BoardBuilder) -> Board:
        builder.port("in", unit="A", rest=2e-6)
        builder.level("bias", 1.3, "Level about which U2 swings")
        builder.add(
            "photodiode-load",
            photodiode=("D1", "BPW24R"),
            load_resistor=("Rload", 100e3),
            output_node="load",
            probe="Photodiode load",
        )
        builder.add(
            "rc-highpass", capacitor=("C1", 1e-6), resistor=("R1", 270e3), output_node="coupled1"
        )
        builder.add(
            "rc-lowpass",
            resistor=("R2", 50e3),
            capacitor=("C2", 1e-6),
            output_node="filtered",
            probe="Band-pass",
        )
        builder.add(
            "gain",
            amplifier=("U1", "LM358"),
            feedback_resistor=("R3", 50e3),
            feedback_capacitor=("C3", 1e-6),
            gain_resistor=("R4", 330),
            nodes={"minus": "feedback1"},
            output_node="amplified",
            probe="First LM358",
        )
        builder.add(
            "rc-highpass",
            capacitor=("C4", 1e-6),
            resistor=("R5", 270e3),
            reference_node="bias",
            output_node="coupled2",
        )
        builder.add(
            "gain",
            amplifier=("U2", "LM358"),
            feedback_resistor=("R6", 20e3),
            gain_resistor=("R7", 1e3),
            reference_node="bias",
            nodes={"minus": "feedback2"},
            output_node="out",
            probe="Second LM358",
        )
        builder.assume("Rload", "Vbias")
        return builder.board()
