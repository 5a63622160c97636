"""Running a night: what to run, the loop over blocks, and the result."""
