"""No axis hides a factor such as 1e6 in its corner, where the title covers it."""

import matplotlib.pyplot as plt
import pytest

from apnealab.circuits import tolerance_study
from apnealab.circuits.plots.panels import panels


def factors_and_labels(figure):
    figure.canvas.draw()
    plt.close(figure)
    axes = [axis for one in figure.axes for axis in (one.xaxis, one.yaxis)]
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    return {axis.get_offset_text().get_text() for axis in axes}, labels


@pytest.mark.parametrize(("top", "label"), [(1e6, "800 k"), (1e-9, "800 p"), (1, "0.8")])
def test_the_ticks_of_a_panel_carry_their_own_scale(top, label):
    with panels([3]) as (figure, (axes,)):
        axes.set_ylim(0, top)
    factors, labels = factors_and_labels(figure)
    assert factors == {""}
    assert label in labels


def test_a_transimpedance_gain_reads_as_what_it_is():
    factors, labels = factors_and_labels(tolerance_study("demultiplexed-oximeter", trials=8).plot())
    assert factors == {""}
    assert "1.2 M" in labels
