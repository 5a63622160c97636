"""A faulty board for each student of a class."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from apnealab.circuits.board import Board
from apnealab.circuits.catalog import BoardSource, load_board
from apnealab.outputs import check_output, output_folder, write_csv
from apnealab.sim.randomness import random_stream
from apnealab.teaching.faults import WrongPart, findable_faults
from apnealab.teaching.roster import Students, roster
from apnealab.teaching.sealing import seal

KEY_FILE = "answer-key.csv"
BOARDS_FOLDER = "boards"
_SCHEMATIC_FILE = "schematic.svg"


@dataclass(frozen=True, repr=False)
class Assignment:
    """The good board, and by student's name a faulty copy of it and what is wrong with that."""

    good_board: Board
    seed: int
    boards: Mapping[str, Board]
    faults: Mapping[str, WrongPart]

    def __repr__(self) -> str:
        return f"<Assignment: {self.good_board.name} for a class of {len(self.boards)}>"

    def to_dict(self) -> dict[str, Any]:
        """The answer key as plain values, which is what `apnealab assign --json` prints."""
        key = [
            {
                "student": student,
                "file": _file_name(self.boards[student]),
                "part": fault.part,
                "marked": fault.marked,
                "actual": float(f"{fault.actual:.12g}"),
                "unit": fault.unit,
                "symptom": fault.symptom,
                "look_alikes": list(fault.look_alikes),
            }
            for student, fault in self.faults.items()
        ]
        return {"board": self.good_board.name, "seed": self.seed, "key": key}

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write `boards/`, to hand out, and beside it the answer key, whose path is returned."""
        from apnealab.circuits.schematic import draw_schematic

        folder = Path(folder)
        texts = {_file_name(board): board.netlist() for board in self.boards.values()}
        texts[_SCHEMATIC_FILE] = draw_schematic(self.good_board).svg
        rows = [
            row | {"look_alikes": " ".join(row["look_alikes"]), "seed": self.seed}
            for row in self.to_dict()["key"]
        ]
        check_output(folder / BOARDS_FOLDER, texts)
        with (
            output_folder(folder, [KEY_FILE]) as private,
            output_folder(folder / BOARDS_FOLDER, list(texts)) as public,
        ):
            write_csv(private / KEY_FILE, list(rows[0]), (list(row.values()) for row in rows))
            for name, text in texts.items():
                (public / name).write_text(text, encoding="utf-8")
        return folder / KEY_FILE


def assign(board: BoardSource, students: Students, *, seed: int) -> Assignment:
    """Give each student a copy of `board` in which one resistor or capacitor has a wrong value.

    `students` is a count, a list of names, or the path of a class list. The seed and a student's
    own name draw the fault, so a latecomer changes nobody else's board.
    """
    names = roster(students)
    good_board = load_board(board)
    choices = findable_faults(good_board)
    boards, faults = {}, {}
    for short, student in names.items():
        faults[student] = choices[random_stream(seed, "fault", short).integers(len(choices))]
        random = random_stream(seed, "sealing", short)
        boards[student] = seal(good_board, faults[student], short, random)
    return Assignment(good_board, seed, boards, faults)


def _file_name(board: Board) -> str:
    return f"{board.name}.cir"
