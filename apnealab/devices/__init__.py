"""Devices: TOML files that join sensors, boards, firmware and detectors."""
