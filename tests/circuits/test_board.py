from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from apnealab.circuits import bode, load_board
from apnealab.circuits.engines.stage import start_circuit
from apnealab.sim import InputError, Signal

LADDER = ("R1 in a 1k", "R2 a b 1k", "R3 b out 1k", "R4 out gnd 1k")


def test_nodes_leave_out_ground_formulas_and_the_insides_of_subcircuits(board_from):
    board = board_from(
        *LADDER,
        *(".subckt load top", "R1 top inner 1meg", "R2 inner 0 1meg", ".ends", "X1 out load"),
        "E1 square 0 value={v(a)*v(a)}",
    )
    assert board.nodes == ("in", "a", "b", "out", "square")


def test_added_probes_are_reported_and_the_output_stays_last(board_from):
    board = board_from(*LADDER).with_probes(["OUT", "B"]).with_probes("a")
    outputs = start_circuit(board, rate_hz=10).process({"in": Signal([4.0], 10)})
    assert list(outputs) == list(load_board(board.netlist()).probes) == ["a", "b", "out"]
    assert [signal.values[0] for signal in outputs.values()] == pytest.approx([3, 2, 1])


@pytest.mark.parametrize(("node", "message"), [("outt", "mean 'out'"), ("GND", "is ground")])
def test_a_probe_needs_a_node(board_from, node, message):
    with pytest.raises(InputError, match=message):
        board_from(*LADDER).with_probes([node])


def test_runs_of_one_board_do_not_disturb_each_other(overdriven):
    board, signal = load_board("ppg-amplifier"), overdriven("ppg-amplifier")

    def run(seed):
        stage = start_circuit(board, rate_hz=signal.rate_hz, seed=seed)
        return [stage.process({"in": signal})["out"].values for _ in range(2)]

    alone = [run(1), run(2)]
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(run, [1, 2, 1, 2])), alone * 2)


def test_a_file_that_changed_is_read_again(board_from):
    assert bode(board_from(*LADDER), 1).gain == pytest.approx([0.25])
    assert bode(board_from(*LADDER[:3], "R4 out 0 3k"), 1).gain == pytest.approx([0.5])
