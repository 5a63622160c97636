"""The exception that sends a netlist from the fast engine to ngspice."""


class NeedsNgspice(Exception):
    """The netlist may be valid, but the fast engine cannot compile it. The message says why."""
