"""A small file that stands for a huge recording is refused before that is built."""

import zipfile

import edfio
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from apnealab.bench.measurements import read_measurement
from apnealab.recordings import Recording, read_beats, read_events, read_recording, read_signal
from apnealab.sim import ApnealabWarning, InputError, Signal

JUMP_S = 2_000_000
SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
TYPES = "[Content_Types].xml"
STRINGS_TYPE = (
    f'<Override PartName="/{STRINGS}" ContentType="application/'
    'vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"/>'
)
NAMESPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def times_s(rate_hz, jump_s=JUMP_S):
    return np.arange(2000) / rate_hz + np.repeat([0, jump_s], 1000)


def table(times):
    return "t_s,flow\n" + "".join(f"{time:.4f},{k % 7}\n" for k, time in enumerate(times))


def serial_log():
    return "".join(f"millis:{1000 * time:.0f} flow:1.5\n" for time in times_s(100))


def labview():
    return "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\n" + "".join(
        f"Channels\t1\nDate\t2026/03/{day}\nTime\t23:00:00\nX0\t0\nDelta_X\t0.01\n"
        "***End_of_Header***\t\nX_Value\tflow\n" + "\t1.5\n" * 1000
        for day in ("01", "24")
    )


def discontinuous_edf():
    notes = [edfio.EdfAnnotation(0, None, "makes room in each record")]
    data = edfio.Edf([edfio.EdfSignal(np.arange(400.0), 100)], annotations=notes).to_bytes()
    return data.replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14" + bytes(6), b"+2000003\x14\x14")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("fast.csv", lambda: table(times_s(100))),
        ("slow.csv", lambda: table(times_s(1))),
        ("hours.csv", lambda: table(times_s(1000, jump_s=80_000))),
        ("uneven.csv", lambda: table(times_s(100) + 0.004 * np.sin(np.arange(2000)))),
        ("serial.log", serial_log),
        ("segments.lvm", labview),
        ("records.edf", discontinuous_edf),
    ],
)
def test_a_jump_in_time_is_refused(saved, allocating_under, name, content):
    path = saved(content(), name)
    with allocating_under(20e6), pytest.raises(InputError, match=r"without data.*48 h"):
        read_signal(path)


@pytest.mark.parametrize(
    "command",
    [
        "inspect jump.csv",
        "analyze jump.csv --detector aasm",
        "run healthy --device thermocouple --replay airflow=jump.csv",
        "compare oximeter-filter jump.csv --drive square,2Hz,100mV",
    ],
)
def test_each_command_names_the_line_of_the_jump(cli, saved, command):
    saved(table(times_s(100)), "jump.csv")
    printed = cli(*command.split())
    assert printed.code == 2
    assert "line 1002" in printed.err


def test_the_bench_names_the_line_of_the_jump():
    with pytest.raises(InputError, match=r"mine\.csv, line 1002"):
        read_measurement("mine.csv", table(times_s(100)).encode(), is_response=False)


def test_a_day_between_two_nights_is_a_gap(saved):
    values = read_signal(saved(table(times_s(1, jump_s=86_400)))).values
    assert_array_equal(np.flatnonzero(~np.isnan(values)), times_s(1, jump_s=86_400))


def test_a_month_of_nights_is_read(saved):
    times = np.add.outer(86_400 * np.arange(30), np.arange(0, 8 * 3600, 60)).ravel()
    signal = read_signal(saved(table(times)))
    assert_array_equal(signal.times_s[~np.isnan(signal.values)].round(), times)


def test_a_late_excerpt_is_counted_from_its_first_row(saved):
    with pytest.warns(ApnealabWarning, match="counted from the first row"):
        assert len(read_signal(saved(table(80_000 + times_s(1000, jump_s=0))))) == 2000


def test_an_added_format_cannot_start_a_signal_weeks_late():
    with pytest.raises(InputError, match="starts so late"):
        Recording.from_signals("a.wav", {"flow": Signal([1, 2], 100, start_s=JUMP_S)})


def test_lists_of_beats_and_events_take_no_room_for_a_jump(saved, allocating_under):
    beats = saved("t_s\n" + "".join(f"{time}\n" for time in times_s(1.25)), "beats.csv")
    events = saved(f"start_s,duration_s\n10,12\n{JUMP_S},12\n", "events.csv")
    with allocating_under(20e6):
        assert_array_equal(read_beats(beats).times_s, times_s(1.25))
        with pytest.raises(InputError, match=r"line 3.*over a week"):
            read_events(events)


def test_an_event_of_weeks_is_refused(saved):
    with pytest.raises(InputError, match=r"line 4.*last over a week"):
        read_events(saved(f"start_s,duration_s\n10,12\n40,12\n70,{JUMP_S}\n"))


def sheet(rows, head=""):
    return f"<worksheet {NAMESPACE}>{head}<sheetData>{rows}</sheetData></worksheet>"


def strings(*texts):
    return f"<sst {NAMESPACE}>{''.join(f'<si><t>{text}</t></si>' for text in texts)}</sst>"


def workbook(folder, parts):
    """Save a workbook in which these parts replace those of a plain one."""
    openpyxl.Workbook().save(folder / "plain.xlsx")
    with (
        zipfile.ZipFile(folder / "plain.xlsx") as old,
        zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        plain = {name: old.read(name).decode() for name in old.namelist()} | {STRINGS: strings()}
        plain[TYPES] = plain[TYPES].replace("</Types>", f"{STRINGS_TYPE}</Types>")
        for name, content in (plain | parts).items():
            new.writestr(name, content)
    return folder / "a.xlsx"


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (lambda: {SHEET: sheet("<row><c><v>1</v></c></row>" * 400_000)}, "far more than"),
        (lambda: {SHEET: sheet(f"<row>{'<c><v>1</v></c>' * 250_000}</row>")}, "in one row"),
        (lambda: {STRINGS: strings("x" * 3_000_000)}, "a text of over 1 MB"),
        (lambda: {STRINGS: strings(*"x" * 400_000)}, "far more than"),
        (
            lambda: {
                STRINGS: strings("x" * 30_000),
                SHEET: sheet('<row><c t="s"><v>0</v></c></row>' * 3000),
            },
            "characters in its cells",
        ),
        (lambda: {"xl/workbook.xml": f"<workbook>{'<sheet/>' * 5000}</workbook>"}, "1,000 sheets"),
        (lambda: {"xl/workbook.xml": f"<workbook>{'<sheet/>' * 900}</workbook>"}, "not hold"),
        (lambda: {SHEET: '<!DOCTYPE a [<!ENTITY b "c">]>' + sheet("")}, "entities"),
    ],
)
def test_a_small_workbook_that_unfolds_is_refused(tmp_path, allocating_under, parts, cause):
    path = workbook(tmp_path, parts())
    with allocating_under(50e6), pytest.raises(InputError, match=cause):
        read_recording(path)


def test_far_columns_count_with_the_empty_cells_before_them(tmp_path):
    path = workbook(tmp_path, {SHEET: sheet('<row><c r="XFD1"><v>1</v></c></row>' * 700)})
    with pytest.raises(InputError, match="spans over 10,000,000 cells"):
        read_recording(path)


def test_a_workbook_has_no_more_rows_than_excel(tmp_path):
    padding = np.random.default_rng(0).bytes(1_000_000)
    path = workbook(tmp_path, {SHEET: sheet("<row/>" * 1_100_000), "xl/media/a.png": padding})
    with pytest.raises(InputError, match="1,048,576 rows"):
        read_recording(path)


@pytest.mark.parametrize("claim", ["A1:XFD1048576", "A1"])
def test_a_false_dimension_is_ignored(tmp_path, allocating_under, claim):
    rows = "".join(f"<row><c><v>{value}</v></c></row>" for value in (5, 3, 8))
    path = workbook(tmp_path, {SHEET: sheet(rows, f'<dimension ref="{claim}"/>')})
    with allocating_under(20e6):
        assert_array_equal(read_signal(path, rate_hz=1).values, [5, 3, 8])
