"""Detectors that read airflow."""
