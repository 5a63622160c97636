"""Tables of text: finding them in a file, and reading their columns as signals."""
