"""Simulates a night through the whole signal chain, from the patient to the detectors.

`running` has the entry points. `setup` checks their arguments, `loop` runs the blocks, and `result`
holds what came out. `report` presents that result, and `night` adds the presentation to it.
"""
