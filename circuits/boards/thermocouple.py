"""The thermocouple device's airflow amplifier: a gain of 5,030 with one pole at 1.06 Hz.

in --[ U1 AD620, Rg1 ]-- amplified --R1--+-- filtered --[ U2 AD620, Rg2 ]-- out
                                         C1                    REF
                                         0                     Vref
"""

from PySpice.Spice.Netlist import Circuit

from apnealab.circuits.board import Board, make_board
from apnealab.circuits.boards.supply import SUPPLY_NOTES, add_supply
from apnealab.circuits.parts import ad620


def amplifier(name: str, description: str) -> Board:
    circuit = Circuit(name)
    circuit.subcircuit(ad620())
    circuit.V("in", "in", 0, 0)

    circuit.X("U1", "AD620", "in", 0, "rg1a", "rg1b", 0, "amplified", "vcc", "vee")
    circuit.R("g1", "rg1a", "rg1b", 500)

    circuit.R(1, "amplified", "filtered", 150e3)
    circuit.C(1, "filtered", 0, 1e-6)

    circuit.X("U2", "AD620", "filtered", 0, "rg2a", "rg2b", "ref", "out", "vcc", "vee")
    circuit.R("g2", "rg2a", "rg2b", 1e3)
    circuit.V("ref", "ref", 0, 1.0)
    add_supply(circuit)

    probes = {"amplified": "First AD620", "filtered": "Low-pass", "out": "Second AD620"}
    notes = SUPPLY_NOTES | {
        "Rg1": "Gain resistor of U1: G = 1 + 49.4 kΩ / Rg1",
        "R1": "Low-pass resistor",
        "C1": "Low-pass capacitor",
        "Rg2": "Gain resistor of U2: G = 1 + 49.4 kΩ / Rg2",
        "Vref": "Output offset, on the REF pin of U2 (assumed)",
    }
    return make_board(str(circuit), name=name, description=description, probes=probes, notes=notes)
