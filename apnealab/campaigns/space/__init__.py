"""The parameter space of a campaign: lists and ranges of values, and part tolerances."""
