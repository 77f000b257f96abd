import pytest

from snowgrid import InputError
from snowgrid.variable import DEPTH, INCREASE, LOAD, variable_of


@pytest.mark.parametrize(
    ("variable", "units", "factor"),
    [
        (DEPTH, "Metres", 100),
        (DEPTH, "Zentimeter", 1),
        (INCREASE, "inches", 2.54),
        (LOAD, "kN m-2", 1),
        (LOAD, "kg m**-2", 0.00981),
        (LOAD, "mm w.e.", 0.00981),
        (LOAD, "m of water equivalent", 9.81),
    ],
)
def test_spellings_of_units(variable, units, factor):
    assert variable.factor(units) == pytest.approx(factor)


@pytest.mark.parametrize("units", ["kg/m2", "m/m", "yards"])
def test_a_depth_is_a_length(units):
    with pytest.raises(InputError, match="cannot be in"):
        DEPTH.factor(units)


@pytest.mark.parametrize(
    ("long_name", "units"),
    [("rain", "mm"), ("maximum", "kN/m2"), ("snow depth", "mm w.e."), ("new snow height", "cm")],
)
def test_other_quantities_keep_their_label(long_name, units):
    found = variable_of(long_name, units)
    assert (found.name, found.long_name, found.units) == ("", long_name, units)
