import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.sim import InputError
from apnealab.sim.files import read_text, read_toml
from apnealab.sim.library import Library

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@given(
    lines=st.lists(st.text("abc 123,;=°µé", min_size=1), min_size=1, max_size=5),
    encoding=st.sampled_from(ENCODINGS),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
)
def test_text_reads_the_same_however_it_was_saved(tmp_path_factory, lines, encoding, line_end):
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(line_end.join(lines).encode(encoding))
    assert read_text(path, max_bytes=10_000) == "\n".join(lines)


@pytest.mark.filterwarnings("ignore:.*looks misread")
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"a\0b\0"]), st.binary())
def test_any_bytes_are_clean_text_or_an_input_error(tmp_path_factory, mark, content):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(mark + content)
    with contextlib.suppress(InputError):
        assert not {"\0", "\r"} & set(read_text(path, max_bytes=10_000))


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    path = tmp_path / "edited.txt"
    path.write_bytes("\ufeff4.7 µF, ".encode() + "22 °C".encode("cp1252"))
    assert read_text(path, max_bytes=100) == "4.7 µF, 22 °C"


def test_what_is_no_readable_file_is_refused(tmp_path):
    (tmp_path / "night.toml").write_text("x" * 200)
    for name, cause in [("nihgt.toml", "Did you mean 'night.toml'"), ("", "folder")]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, max_bytes=100)
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "night.toml", max_bytes=100)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("duration_s = 8h", "line 1"), ("a = " + "[" * 5000, "too deeply")],
    ids=["unquoted", "nested"],
)
def test_broken_toml_is_refused(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_toml(tmp_path / "a.toml")


def test_a_library_takes_a_name_or_a_file(tmp_path):
    (tmp_path / "healthy.toml").write_text('format = 1\nDescription = "No events"')
    (tmp_path / "future.toml").write_text("format = 2")
    library = Library("scenario", tmp_path, format_version=1)
    expected = {"name": "healthy", "description": "No events"}
    assert library.read("HEALTHY") == library.read(tmp_path / "healthy.toml") == expected
    with pytest.raises(InputError, match="Did you mean 'healthy'"):
        library.read("helthy")
    with pytest.raises(InputError, match="up to format 1"):
        library.read("future")


@pytest.mark.parametrize(("name", "encoding"), [("Иванов", "cp1251"), ("王小明", "gbk")])
def test_a_code_page_that_is_not_western_is_pointed_out(tmp_path, name, encoding):
    (tmp_path / "names.txt").write_bytes(name.encode(encoding))
    with pytest.warns(UserWarning, match="Save it as UTF-8"):
        read_text(tmp_path / "names.txt", max_bytes=100)
