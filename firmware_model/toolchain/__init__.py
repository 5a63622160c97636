"""What C detectors and the AVR runner share: the C compiler, and child processes."""
