"""Validated, frozen descriptions that read the same from TOML, `--set` and Python."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from types import NoneType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from apnealab.sim.errors import InputError, match_name, quote, suggest
from apnealab.sim.quantities import parse_quantity


def in_unit(unit: str) -> BeforeValidator:
    """Let a field take text such as "4.7uF" as well as a number."""
    return BeforeValidator(partial(parse_quantity, unit=unit))


Number = Annotated[float, in_unit("")]
Seconds = Annotated[float, in_unit("s")]
Hertz = Annotated[float, in_unit("Hz")]
Volts = Annotated[float, in_unit("V")]
Amperes = Annotated[float, in_unit("A")]
Celsius = Annotated[float, in_unit("°C")]
Percent = Annotated[float, in_unit("%")]


@dataclass(frozen=True)
class Setting:
    """One thing that `--set` can change, with its present value."""

    path: str
    value: object
    description: str = ""
    unit: str = ""
    choices: tuple[str, ...] = ()
    """The names that it takes, if it takes one of a few."""

    def under(self, parent: str) -> "Setting":
        path = f"{parent}.{self.path}"
        return Setting(path, self.value, self.description, self.unit, self.choices)


class SettingError(InputError):
    """A bad value, with the dotted path that leads to it."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(path, problem)
        self.path = path
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.path}: {self.problem}" if self.path else self.problem

    def under(self, parent: str) -> "SettingError":
        return SettingError(".".join(filter(None, (parent, self.path))), self.problem)


class Parameters(BaseModel):
    """Base of every description. The docstring under a field is what `show` prints for it.

    Names and fixed choices match in any letter case, and bad input raises one `InputError`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    def __init__(self, /, **values: Any) -> None:
        fields = type(self).model_fields
        spelled: dict[str, Any] = {}
        for key, value in values.items():
            name = match_name("setting", key, fields)
            if name in spelled:
                raise SettingError(name, "It is given twice.")
            choices = _choices(fields[name]) if isinstance(value, str) else ()
            try:
                spelled[name] = match_name(name, value, choices) if choices else value
            except InputError as error:
                raise SettingError(name, str(error)) from None
        try:
            super().__init__(**spelled)
        except ValidationError as error:
            raise _first_problem(error, spelled) from None

    def settings(self) -> Iterator[Setting]:
        """Every value in the description, depth first."""
        return field_settings(self)

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        """A validated copy with the values at these dotted paths changed."""
        table = self.model_dump(mode="json")
        paths = _paths(self) if settings else []
        for path, value in settings.items():
            *parents, last = match_name("setting", path, paths).split(".")
            node, given = table, _from_text(value)
            try:
                for key in parents:
                    node = node[int(key) if isinstance(node, list) else key]
                node[int(last) if isinstance(node, list) else last] = given
            except (LookupError, TypeError, ValueError):
                raise SettingError(path, "An earlier setting replaced what holds it.") from None
        return type(self)(**table)


def field_settings(parameters: Parameters, *, without: Collection[str] = ()) -> Iterator[Setting]:
    for name, field in type(parameters).model_fields.items():
        if name not in without:
            yield from _flatten(name, getattr(parameters, name), field)


@cache
def _choices(field: FieldInfo) -> tuple[str, ...]:
    """The names of a `Literal`, which may be optional."""
    annotation = field.annotation
    kinds = get_args(annotation) if get_origin(annotation) is Union else (annotation,)
    kinds = tuple(kind for kind in kinds if kind is not NoneType)
    is_literal = len(kinds) == 1 and get_origin(kinds[0]) is Literal
    return tuple(map(str, get_args(kinds[0]))) if is_literal else ()


def _flatten(path: str, value: object, field: FieldInfo) -> Iterator[Setting]:
    if isinstance(value, Parameters):
        yield from (inner.under(path) for inner in value.settings())
    elif isinstance(value, Mapping) and value:
        for key, item in value.items():
            yield from _flatten(f"{path}.{key}", item, field)
    elif isinstance(value, tuple | list) and value and isinstance(value[0], Parameters):
        for index, item in enumerate(value):
            yield from _flatten(f"{path}.{index}", item, field)
    else:
        description = " ".join((field.description or "").split())
        yield Setting(path, value, description, choices=_choices(field))


def _paths(parameters: Parameters) -> list[str]:
    """The path of every value, then of every table above one, which can be replaced whole."""
    leaves = [setting.path for setting in parameters.settings()]
    tables = (leaf[:at] for leaf in leaves for at, letter in enumerate(leaf) if letter == ".")
    return [*leaves, *dict.fromkeys(tables)]


def _from_text(value: object) -> object:
    """A list or table typed on the command line, in TOML's notation; anything else as it is."""
    if not (isinstance(value, str) and value.lstrip().startswith(("[", "{"))):
        return value
    try:
        return tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        raise InputError(f"{quote(value)} is not a TOML list or table.") from None


def _first_problem(error: ValidationError, values: Mapping[str, Any]) -> SettingError:
    detail = error.errors()[0]
    context = detail.get("ctx", {})
    path = _given_path(detail["loc"], values)
    if isinstance(cause := context.get("error"), SettingError):
        return cause.under(path)
    if cause is not None:
        return SettingError(path, str(cause))
    if detail["type"] == "missing":
        return SettingError(path, f"{detail['loc'][-1]!r} is missing.")
    if detail["type"] == "union_tag_not_found":
        return SettingError(path, f"{context['discriminator']} is missing.")
    if detail["type"] == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "").split(", ")
        tag = context["tag"]
        return SettingError(path, f"Unknown kind {quote(tag)}. {suggest(tag, kinds)}")
    rule = detail["msg"].replace("Input should", "It must")
    return SettingError(path, f"{rule}, not {quote(detail['input'])}.")


def _given_path(location: tuple[int | str, ...], values: Any) -> str:
    """The location as the user wrote it, without the names pydantic adds for union members."""
    steps = []
    for step in location:
        in_table = isinstance(values, Mapping) and step in values
        in_list = isinstance(values, list | tuple) and isinstance(step, int) and step < len(values)
        if in_table or in_list:
            steps.append(str(step))
            values = values[step]
    return ".".join(steps)


def take_prefixed(settings: dict[str, object], prefix: str) -> dict[str, object]:
    """Remove the settings under `prefix`, and return them without it."""
    paths = [path for path in settings if path.lower().startswith(f"{prefix.lower()}.")]
    return {path[len(prefix) + 1 :]: settings.pop(path) for path in paths}
