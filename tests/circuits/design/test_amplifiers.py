import numpy as np
import pytest

from apnealab.circuits import bode, design_transimpedance


def test_a_transimpedance_stage_has_its_gain_and_band_in_ngspice():
    design = design_transimpedance(current_a="4uA", output_v=3, cutoff_hz=500)
    gain = bode(design.board, [1, 500], engine="ngspice").gain
    assert gain == pytest.approx([750e3, 750e3 / np.sqrt(2)], rel=1e-3)
