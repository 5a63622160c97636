"""The fast engine goes on without its SIMD code, if a version of Numba breaks that."""

import os
import subprocess
import sys

import numpy as np

from apnealab.circuits import load_board
from apnealab.circuits.engines.stage import start_circuit

FAILS_TO_IMPORT = """
import sys
sys.modules["apnealab.circuits.engines.fast.simd"] = None
from apnealab.circuits.engines.fast import kernel, plain
assert kernel.multiply is plain.multiply
"""
FAILS_TO_COMPILE = """
import numpy as np
from apnealab.circuits import load_board
from apnealab.circuits.engines.fast import kernel, plain, simd
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import Signal
simd._loops = None  # as if Numba's helpers had moved
assert kernel.multiply is simd.multiply
stage = start_circuit(load_board("ppg-amplifier"), rate_hz=500, engine="fast")
np.save("out.npy", stage.process({"in": Signal(np.load("in.npy"), 500)})["out"].values)
assert kernel.multiply is plain.multiply
"""


def run(script, folder):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, check=True)


def test_the_plain_product_takes_over_when_the_simd_one_cannot_be_imported(tmp_path):
    run(FAILS_TO_IMPORT, tmp_path)


def test_it_takes_over_when_that_cannot_be_compiled_and_gives_the_same(tmp_path, overdriven):
    signal = overdriven("ppg-amplifier")
    np.save(tmp_path / "in.npy", signal.values)
    run(FAILS_TO_COMPILE, tmp_path)
    stage = start_circuit(load_board("ppg-amplifier"), rate_hz=500, engine="fast")
    expected = stage.process({"in": signal})["out"].values
    assert max(stage.clipped.values()) > 0.05
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=1e-7)
