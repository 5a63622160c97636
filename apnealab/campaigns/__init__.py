"""Many nights at once: `sweep`, `tune` and `stress`, on local cores or Dask, and resumable."""
