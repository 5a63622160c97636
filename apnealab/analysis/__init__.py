"""Runs a detector on a recording, with no hardware in between, and scores what it finds.

`running` has the entry point. `result` holds the plain values, `report` presents them, and
`analysis` adds the presentation to them.
"""
