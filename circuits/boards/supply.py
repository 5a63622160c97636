"""The ±5 V supply that the boards share."""

from PySpice.Spice.Netlist import Circuit

SUPPLY_NOTES = {"Vcc": "Upper supply rail", "Vee": "Lower supply rail"}


def add_supply(circuit: Circuit) -> None:
    circuit.V("cc", "vcc", 0, 5)
    circuit.V("ee", "vee", 0, -5)
