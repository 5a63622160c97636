"""A detector on a recording: its inputs, the run, the result, and agreement with a reference."""
