import contextlib
import pickle
from typing import Annotated, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from apnealab.sim import InputError
from apnealab.sim.parameters import Hertz, Parameters, Seconds, SettingError


class Stage(Parameters):
    cutoff_hz: Annotated[Hertz, Field(gt=0)] = 10.0
    """Where the gain is 3 dB down."""
    family: Literal["bessel", "butterworth"] = "bessel"


class Chain(Parameters):
    duration_s: Seconds = 60.0
    first: Stage = Stage()
    others: tuple[Stage, ...] = (Stage(),)


PATHS = [setting.path for setting in Chain().settings()]


def test_settings_list_every_value_with_its_description():
    assert PATHS == [
        "duration_s",
        "first.cutoff_hz",
        "first.family",
        "others.0.cutoff_hz",
        "others.0.family",
    ]
    assert list(Chain().settings())[1].description == "Where the gain is 3 dB down."


def test_names_and_choices_match_in_any_case():
    chain = Chain(Duration_S="2min", FIRST={"Family": "Butterworth"})
    assert (chain.duration_s, chain.first.family) == (120, "butterworth")


def test_a_list_can_be_typed_as_toml():
    chain = Chain().with_settings({"others": '[{cutoff_hz = "1k"}, {}]'})
    assert [stage.cutoff_hz for stage in chain.others] == [1000, 10]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"first.cutof_hz": 1}, "Did you mean 'first.cutoff_hz'"),
        ({"others.0.cutoff_hz": -1}, "^others.0.cutoff_hz: It must be greater than 0"),
        ({"first.family": "besel"}, "Did you mean 'bessel'"),
        ({"duration_s": "soon"}, "^duration_s: 'soon' is not a value in s"),
        ({"others": "[1,"}, "not a TOML list"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        Chain().with_settings(settings)


def test_a_setting_error_can_cross_to_another_process():
    assert str(pickle.loads(pickle.dumps(SettingError("a.b", "Too low.")))) == "a.b: Too low."


@given(st.sampled_from([path for path in PATHS if "family" not in path]), st.floats(1e-3, 1e6))
def test_a_setting_changes_its_value_and_no_other(path, value):
    before = {setting.path: setting.value for setting in Chain().settings()}
    changed = Chain().with_settings({path.upper(): repr(value)})
    assert {setting.path: setting.value for setting in changed.settings()} == before | {path: value}
    assert Chain(**changed.model_dump(mode="json")) == changed


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["family", "x"]), inner)
    ),
    max_leaves=3,
)


@given(st.dictionaries(st.sampled_from([*PATHS, "first", "others", "others.0"]), VALUES))
def test_any_settings_give_a_valid_copy_or_an_input_error(settings):
    with contextlib.suppress(InputError):
        assert Chain().with_settings(settings).first.cutoff_hz > 0
