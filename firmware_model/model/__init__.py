"""The SimPy model of a firmware, built from the tables of a device file."""
