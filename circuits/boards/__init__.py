"""The built-in boards, each wired in the order of its schematic."""

import logging

# PySpice warns that the node `in` cannot be written as an attribute, which nothing here does.
logging.getLogger("PySpice.Spice.Netlist.Node").addFilter(
    lambda record: "is a Python keyword" not in record.getMessage()
)
