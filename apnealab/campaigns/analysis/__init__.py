"""The metrics of a night and of a cohort, and the requirements that they are checked against."""
