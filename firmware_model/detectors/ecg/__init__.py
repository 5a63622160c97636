"""Detectors that read the ECG, or the beats found in it."""
