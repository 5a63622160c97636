"""Trains the `learned` detector on simulated nights."""
