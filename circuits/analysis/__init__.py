"""Small-signal analyses of a board: frequency response and noise."""
