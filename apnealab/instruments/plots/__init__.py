"""The instruments' plots, drawn from plain values. `plot` methods import these when called."""
