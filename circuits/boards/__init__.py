"""The built-in boards, each wired in the order of its schematic."""
