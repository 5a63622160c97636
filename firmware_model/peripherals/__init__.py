"""The chips around the processor. Each file has one: its settings, timing and model."""
