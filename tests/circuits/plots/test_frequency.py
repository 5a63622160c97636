import matplotlib.pyplot as plt
import numpy as np
import pytest

from apnealab.circuits import bode, noise_spectrum

LADDER = ("R1 in a 1k", "R2 a b 1k", "R3 b out 1k", "R4 out gnd 1k")


def test_results_plot_their_own_values_in_rising_frequency(board_from):
    board = board_from(*LADDER)
    response, noise = bode(board, [10, 1]).plot(), noise_spectrum(board, [10, 1]).plot()
    plt.close("all")
    assert response.axes[0].lines[0].get_xydata() == pytest.approx(
        np.array([[1, -12.0412], [10, -12.0412]]), abs=1e-4
    )
    assert noise.axes[0].lines[0].get_ydata() == pytest.approx([3.526e-9] * 2, rel=1e-3)  # 750 Ω
