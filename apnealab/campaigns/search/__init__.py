"""The search algorithms behind `tune` and `stress`."""
