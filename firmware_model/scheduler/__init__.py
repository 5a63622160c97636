"""The processor on SimPy: which routine runs when, to the clock cycle."""
