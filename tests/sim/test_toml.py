import tomllib

import pytest

from apnealab.firmware_model.spec import FirmwareSpec
from apnealab.sim import InputError
from apnealab.sim.files import read_toml
from apnealab.sim.toml import parse_toml

KEY = ".".join("a" * 60_000)


@pytest.mark.parametrize(
    "text",
    [
        "KEY = 1",
        "[KEY]",
        "[[KEY]]",
        "x = {KEY = 1}",
        "x = [\n{y = 'it\"s', KEY = 1}]",
        'x = """a\\"""""\nKEY = 1',
        "x = '''#''''\nKEY",
    ],
)
@pytest.mark.parametrize("dot", [".", ' . "b.#" .\t'])
def test_a_very_long_key_is_refused_unparsed(tmp_path, allocating_under, text, dot):
    path = tmp_path / "a.toml"
    path.write_text(text.replace("KEY", KEY[:9999].replace(".", dot)))
    with allocating_under(2e6), pytest.raises(InputError, match=r"a\.toml: The key .* limit of 32"):
        read_toml(path)


def test_a_very_long_key_in_a_setting_is_refused(allocating_under):
    with allocating_under(5e6), pytest.raises(InputError, match="60,000 parts"):
        FirmwareSpec().with_settings({"adc": f"{{{KEY} = 1}}"})


def test_very_many_deep_keys_are_refused(allocating_under):
    text = "".join(f"k{number}.{KEY[:59]} = 1\n" for number in range(4000))
    with allocating_under(2e6), pytest.raises(InputError, match="100,000 dots"):
        parse_toml(text)


@pytest.mark.parametrize(
    "text",
    ["# KEY", 'x = "KEY"', "x = 'KEY'", 'x = """\n"KEY\n"""', "x = '''\nKEY = 1'''", '"KEY" = 1'],
)
def test_dots_in_comments_and_strings_do_not_count(text):
    text = text.replace("KEY", KEY) + f"\n{KEY[:63]} = [1.5, 07:32:00.5]"
    assert parse_toml(text) == tomllib.loads(text)
