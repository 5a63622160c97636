"""Schematic layout and rendering. It works from plain values, so that a `Board` can call it."""
