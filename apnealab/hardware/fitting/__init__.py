"""The computation behind `compare` and `fit`: least squares on a board's part values."""
