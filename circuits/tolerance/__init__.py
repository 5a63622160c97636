"""Tolerance analysis: what the spread of real parts does to a board's response."""
