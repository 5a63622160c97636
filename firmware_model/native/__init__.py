"""Real firmware: a detector in C, and an AVR binary in simavr. Each runs in a child process."""
