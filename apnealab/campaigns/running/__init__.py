"""Turns variants into runs, executes them on workers, and resumes an interrupted campaign."""
