"""Runs many nights at once with `sweep`, `tune` and `stress`, on local cores or on Dask.

The layers, from the bottom: `analysis`, `space` and `folder`; `running` and `results`; `search` and
`report`; `stored`; and the three entry points.
"""
