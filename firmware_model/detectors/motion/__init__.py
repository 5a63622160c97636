"""Detectors that read the chest accelerometer."""
