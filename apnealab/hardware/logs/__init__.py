"""Reads a real board's serial log and scores it against a scenario."""
