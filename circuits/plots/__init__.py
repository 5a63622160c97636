"""Plots of plain values. Matplotlib is slow to import, so `plot` methods import these late."""
