import pytest

from apnealab.circuits import standard_values
from apnealab.circuits.design.series import around
from apnealab.sim import InputError


def test_standard_values_are_those_of_iec_60063():
    assert standard_values("e12") == (1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2)
    assert (len(standard_values("E24")), standard_values("E96")[-3:]) == (24, (9.31, 9.53, 9.76))
    with pytest.raises(InputError, match="Unknown series 'exact'"):
        standard_values("exact")


def test_the_series_are_those_of_iec_60063():
    assert around(4.5e3, "E12", 2).tolist() == [3300, 3900, 4700, 5600]
    assert around(2.8, "E24", 2).tolist() == [2.4, 2.7, 3.0, 3.3]
    assert around(9.9e3, "E96", 2).tolist() == [9530, 9760, 10000, 10200]
