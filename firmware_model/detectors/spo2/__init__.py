"""Detectors that read SpO2."""
