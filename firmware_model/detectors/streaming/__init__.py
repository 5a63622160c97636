"""Building blocks that keep their state, so that a detector can take blocks of any size."""
