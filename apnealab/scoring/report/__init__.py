"""Presents a score, in words and as lanes of a plot."""
