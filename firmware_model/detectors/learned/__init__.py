"""The `learned` detector: a small neural network that was trained on simulated nights alone."""
