"""The simulated patient beside real recordings. `make fidelity` writes docs/fidelity.md."""
