"""Compares the simulated patient with real recordings. `make fidelity` runs it."""
