"""From what a circuit must do to parts that can be bought."""
