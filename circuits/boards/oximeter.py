"""The finger oximeter's 10 Hz filter, alone and behind its transimpedance stage.

D1 --[ U3 OP491, Rf || Cf ]-- converted

                +------C2------------------+
converted --R1--+--R2--+--[ U1 OP491, x1 ]-+- filtered --[ U2 OP491, x11 ]-- out
 (or in)               C1                                   R3 over R4
                       0
"""

from PySpice.Spice.Netlist import Circuit

from apnealab.circuits.board import Board, make_board
from apnealab.circuits.boards.supply import SUPPLY_NOTES, add_supply
from apnealab.circuits.parts import bpw24r, op491

_PROBES = {"filtered": "Sallen-Key low-pass", "out": "Gain stage"}
_NOTES = SUPPLY_NOTES | {
    "Rf": "Transimpedance resistor (assumed)",
    "Cf": "Transimpedance capacitor, for stability (assumed)",
    "R1": "First Sallen-Key resistor",
    "R2": "Second Sallen-Key resistor",
    "C1": "Sallen-Key capacitor to ground",
    "C2": "Sallen-Key feedback capacitor",
    "R3": "Feedback resistor of U2: G = 1 + R3 / R4",
    "R4": "Gain resistor of U2",
}


def low_pass(name: str, description: str) -> Board:
    circuit = Circuit(name)
    circuit.V("in", "in", 0, 0)
    _add_filter(circuit, "in")
    return make_board(
        str(circuit), name=name, description=description, probes=_PROBES, notes=_NOTES
    )


def amplifier(name: str, description: str) -> Board:
    circuit = Circuit(name)
    circuit.subcircuit(bpw24r())
    circuit.I("in", 0, "in", 0)

    circuit.X("D1", "BPW24R", 0, "summing", "in")
    circuit.X("U3", "OP491", 0, "summing", "converted", "vcc", "vee")
    circuit.R("f", "converted", "summing", 75e3)
    circuit.C("f", "converted", "summing", 100e-12)
    _add_filter(circuit, "converted")

    probes = {"converted": "Transimpedance stage"} | _PROBES
    return make_board(str(circuit), name=name, description=description, probes=probes, notes=_NOTES)


def _add_filter(circuit: Circuit, source: str) -> None:
    circuit.subcircuit(op491())
    circuit.R(1, source, "middle", 2.2e3)
    circuit.R(2, "middle", "follower", 7.4e3)
    circuit.C(1, "follower", 0, 2.2e-6)
    circuit.C(2, "middle", "filtered", 4.7e-6)
    circuit.X("U1", "OP491", "follower", "filtered", "filtered", "vcc", "vee")

    circuit.X("U2", "OP491", "filtered", "feedback", "out", "vcc", "vee")
    circuit.R(3, "out", "feedback", 5e3)
    circuit.R(4, "feedback", 0, 500)
    add_supply(circuit)
