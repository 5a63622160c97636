"""Real firmware: an AVR binary that runs in simavr, in a child process.

The header `apnealab.h`, which a detector in C includes, is here too.
"""
