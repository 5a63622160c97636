"""Boards that register themselves, in this process or from an installed package."""

import math
import os
import subprocess
import sys

import pytest

from apnealab.circuits import BoardDefinition, bode, load_board
from apnealab.circuits.catalog import BOARDS
from apnealab.sim import InputError

DIVIDER = "A divider\nR1 in out 3k\nR2 out 0 1k\n"


@pytest.fixture(autouse=True)
def _forget_added_boards(monkeypatch):
    monkeypatch.setattr(BOARDS, "_classes", dict(BOARDS._classes))


def define(function, kind="belt"):
    class Belt(BoardDefinition, kind=kind):
        """A filter for a belt.

        This line is not part of the description.
        """

        def build(self, builder):
            return function(builder)


def low_pass(builder, ohms=1e3):
    builder.add("rc-lowpass", resistor=ohms, capacitor=1e-6)
    return builder.board()


def test_a_definition_is_loaded_by_its_name_in_any_case():
    define(low_pass)
    board = load_board("Belt")
    assert (board.name, board.description) == ("belt", "A filter for a belt.")
    assert BOARDS.descriptions()["belt"] == board.description
    assert bode("belt", 1 / (math.tau * 1e-3)).gain == pytest.approx([math.sqrt(0.5)])
    with pytest.raises(InputError, match="'belt'"):
        load_board("beltt")


def test_a_board_from_a_netlist_gets_the_registered_name():
    define(lambda builder: load_board(DIVIDER))
    restored = load_board(load_board("belt").netlist())
    assert (restored.name, restored.description) == ("belt", "A filter for a belt.")
    assert bode("belt", 1).gain == pytest.approx([0.25])
    assert load_board(DIVIDER).name == "netlist"


def test_defining_a_board_again_takes_effect():
    for ohms in (1e3, 2e3):
        define(lambda builder, ohms=ohms: low_pass(builder, ohms))
        assert {each.path: each.value for each in load_board("belt").settings()}["R1"] == ohms


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda builder: 1 / 0, "ZeroDivisionError"),
        (lambda builder: builder.board(), "A board needs at least one block"),
        (lambda builder: builder, "build returned BoardBuilder, not a Board"),
        (lambda builder: None, "build returned NoneType, not a Board"),
        (lambda builder: load_board("belt"), "RecursionError"),
    ],
)
def test_a_faulty_definition_gives_one_error(build, cause):
    define(build)
    with pytest.raises(InputError, match=rf"^The board 'belt' \(Belt\) failed to build: {cause}"):
        load_board("belt")


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(InputError, match="has one of that name"):
        define(low_pass, kind="ecg-amplifier")


@pytest.mark.parametrize("name", BOARDS.built_ins)
def test_a_built_in_board_is_listed_as_its_docstring_describes_it(name):
    assert BOARDS.load(name).__doc__.partition("\n")[0] == f"{load_board(name).description}."


def test_listing_imports_no_numpy_and_an_installed_board_is_found(tmp_path):
    (tmp_path / "belts.py").write_text(
        "from apnealab.circuits import BoardDefinition, load_board\n"
        "class Quarter(BoardDefinition, kind='quarter'):\n"
        f"    def build(self, builder): return load_board({DIVIDER!r})\n"
    )
    (package := tmp_path / "belts-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: belts\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[apnealab.boards]\nquarter = belts:Quarter\n")
    program = (
        "import sys; from apnealab.circuits.catalog import BOARDS, load_board;"
        "assert 'quarter' in BOARDS.names() and 'numpy' not in sys.modules;"
        "assert load_board('quarter').name == 'quarter'"
    )
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    subprocess.run(
        [sys.executable, "-c", program], check=True, env=os.environ | {"PYTHONPATH": paths}
    )
