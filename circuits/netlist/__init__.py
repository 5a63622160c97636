"""SPICE netlists: reading them, their dialects, and the flat network that they describe."""
