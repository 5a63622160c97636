"""Presents an analysis, in words and as a plot. Nothing here computes a result."""
