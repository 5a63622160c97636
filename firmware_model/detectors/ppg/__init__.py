"""Detectors that read the photoplethysmogram (PPG)."""
