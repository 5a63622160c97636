"""Serial ports: playing a simulated device on one, and logging what a real board prints."""
