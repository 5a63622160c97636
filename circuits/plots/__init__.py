"""Pictures of results. Matplotlib is slow to import, so `plot` methods import these late."""
