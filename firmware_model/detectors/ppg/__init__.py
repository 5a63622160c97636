"""Detectors for photoplethysmography (PPG): pulse rate, pulse shape and pulse oximetry."""
