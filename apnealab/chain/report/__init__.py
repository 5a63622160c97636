"""Presents a night: its wording, its plots and its HTML page. Nothing here computes a result."""
