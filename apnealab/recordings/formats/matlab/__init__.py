"""MATLAB files up to version 7."""
