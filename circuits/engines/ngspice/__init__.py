"""ngspice, the reference simulator, run in batch mode."""
