import matplotlib.pyplot as plt
import pytest

from apnealab.circuits import load_board


@pytest.fixture
def netlist():
    """A board from the lines of a netlist."""
    return lambda *lines, **options: load_board("\n".join(["A title", *lines, ""]), **options)


@pytest.fixture
def low_pass(netlist):
    """10 kΩ and 1 µF: a time constant of 10 ms."""
    return netlist("R1 in out 10k", "C1 out 0 1u")


@pytest.fixture
def drawn():
    """Render a result's plot, and give its panels."""

    def draw(result, **options):
        figure = result.plot(**options)
        figure.canvas.draw()
        return figure.axes

    yield draw
    plt.close("all")
