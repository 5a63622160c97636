"""Exports a simulated signal for a waveform generator, SPICE or C."""
