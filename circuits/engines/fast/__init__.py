"""The fast engine: piecewise-linear state-space models, stepped exactly."""
