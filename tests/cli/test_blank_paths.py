import inspect
import re

import pytest
import typer

from apnealab.cli import app

SIGNATURES = {one.name: inspect.signature(one.callback) for one in app.registered_commands}
PATHS = [
    pytest.param(name, parameter, id=f"{name} {parameter.opts[0]}")
    for name, command in typer.main.get_command(app).commands.items()
    for parameter in command.params
    if parameter.param_type_name == "argument"
    or "pathlib" in str(SIGNATURES[name].parameters[parameter.name].annotation)
    or re.search("FILE|DIR", parameter.metavar or "")
]


@pytest.mark.parametrize(("command", "parameter"), PATHS)
def test_a_blank_path_is_refused(cli, tmp_path, command, parameter):
    is_option = parameter.param_type_name == "option"
    for blank in ("", " "):
        printed = cli(command, *([parameter.opts[0], blank] if is_option else [blank]))
        assert printed.code == 2
        assert f"{parameter.opts[0] if is_option else ''} is empty" in printed.err
    assert not list(tmp_path.iterdir())


def test_a_blank_path_after_an_equals_sign_is_refused(cli):
    assert "--out is empty" in cli("run", "healthy", "--out=").err
