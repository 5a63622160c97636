"""A cycle-accurate real-time scheduler on SimPy, which decides what routine runs when.

A routine is a task or an interrupt service routine (ISR). Each release of a routine asks for one
job, and the time from the release to the end of that job is its response time.
"""
