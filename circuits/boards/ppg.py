"""The thermocouple device's pulse amplifier. More light gives a higher output.

    vcc --D1--+-- load --C1--+--R2--+-- filtered --[ U1 LM358, x152 ]-- amplified
            Rload            R1     C2                R3 || C3 over R4
              0              0      0

    amplified --C4--+--[ U2 LM358, x21 ]-- out
                    R5     R6 over R7
                  Vbias          Vbias

Nothing buffers C1 from C2, so the two share their charge and halve the pulse.
"""

from PySpice.Spice.Netlist import Circuit

from apnealab.circuits.board import Board, make_board
from apnealab.circuits.boards.supply import SUPPLY_NOTES, add_supply
from apnealab.circuits.parts import bpw24r, lm358


def amplifier(name: str, description: str) -> Board:
    circuit = Circuit(name)
    circuit.subcircuit(bpw24r())
    circuit.subcircuit(lm358())
    circuit.I("in", 0, "in", 0)

    circuit.X("D1", "BPW24R", "load", "vcc", "in")
    circuit.R("load", "load", 0, 100e3)

    circuit.C(1, "load", "coupled1", 1e-6)
    circuit.R(1, "coupled1", 0, 270e3)
    circuit.R(2, "coupled1", "filtered", 50e3)
    circuit.C(2, "filtered", 0, 1e-6)

    circuit.X("U1", "LM358", "filtered", "feedback1", "amplified", "vcc", "vee")
    circuit.R(3, "amplified", "feedback1", 50e3)
    circuit.C(3, "amplified", "feedback1", 1e-6)
    circuit.R(4, "feedback1", 0, 330)

    circuit.C(4, "amplified", "coupled2", 1e-6)
    circuit.R(5, "coupled2", "bias", 270e3)

    circuit.X("U2", "LM358", "coupled2", "feedback2", "out", "vcc", "vee")
    circuit.R(6, "out", "feedback2", 20e3)
    circuit.R(7, "feedback2", "bias", 1e3)
    circuit.V("bias", "bias", 0, 1.3)
    add_supply(circuit)

    probes = {
        "load": "Photodiode load",
        "filtered": "Band-pass",
        "amplified": "First LM358",
        "out": "Second LM358",
    }
    notes = SUPPLY_NOTES | {
        "Rload": "Photodiode load (assumed)",
        "C1": "First high-pass capacitor",
        "R1": "First high-pass resistor",
        "R2": "Low-pass resistor",
        "C2": "Low-pass capacitor",
        "R3": "Feedback resistor of U1: G = 1 + R3 / R4",
        "C3": "Feedback capacitor of U1, a second low-pass",
        "R4": "Gain resistor of U1",
        "C4": "Second high-pass capacitor",
        "R5": "Second high-pass resistor",
        "R6": "Feedback resistor of U2: G = 1 + R6 / R7",
        "R7": "Gain resistor of U2",
        "Vbias": "Level about which U2 swings (assumed)",
    }
    return make_board(str(circuit), name=name, description=description, probes=probes, notes=notes)
