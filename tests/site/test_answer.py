import numpy as np
import pytest
import xarray as xr

import snowgrid
from snowgrid import SnowgridWarning


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
@pytest.mark.parametrize(("name", "year"), [("swiss", None), ("swiss-2024", 1990)])
def test_values_are_those_of_the_accessor(name, year):
    model = snowgrid.load_model(name).at(year) if year else snowgrid.load_model(name)
    places = ["DAV", "Brig", (7.87, 45.94, 4000), (8.2, 48.0, 900), (8.8, 46.15, -20)]
    table = model.site(places).table
    first = table.drop_duplicates("site")
    maps = xr.Dataset({key: ("site", first[key]) for key in ("x", "y", "elevation")}).snowgrid
    periods = [10, 30, 50, 100, 300]
    expected = {
        "level": maps.return_level(model, periods),
        "lower": maps.return_level(model, periods, quantile=0.05),
        "upper": maps.return_level(model, periods, quantile=0.95),
        "design_level": maps.design_level(model, periods),
        "predictive_level": maps.return_level(model, periods, predictive=True),
    }
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values.T.to_numpy().ravel(), rtol=1e-6)
    assert table.return_period.tolist() == periods * len(places)
    assert first.extrapolated.tolist() == [False, False, True, True, True]
    np.testing.assert_array_equal(first.extrapolated, maps.extrapolated(model))
    assert set(zip(table.model, table.climate, strict=True)) == {(name, model.climate)}


def test_the_curve_passes_through_the_table(today):
    brig = today.site("Brig")
    assert len(brig.curve) > len(brig.curve.merge(brig.table)) == len(brig.table)
    assert brig.curve.level.is_monotonic_increasing


def test_the_history_is_the_model_in_each_year(today):
    years, levels = today.site("Brig")._sheets(1)[0].answers[0].history
    assert list(years) == list(today.years)
    then = today.at(1975).site("Brig").table.set_index("return_period")
    assert levels[0, list(years).index(1975), 0] == pytest.approx(then.level[50])


def test_extrapolation_is_said_in_words(today):
    with pytest.warns(SnowgridWarning, match="extrapolated: the place lies .* above the highest"):
        today.site("Gornergrat=7.78/45.98/3100")
    with pytest.warns(SnowgridWarning):
        warmer = today.at(warming=2)
    for words in ("The climate is extrapolated", "Rare winters may fall more slowly"):
        assert words in warmer.site("Brig").table.warnings[0]
        assert words in " ".join(repr(warmer.site("Brig")).split())
    assert today.site("Brig").table.warnings[0] == ""


def test_a_station_that_is_snowier_than_the_model_is_named():
    model = snowgrid.load_model("swiss")
    with pytest.warns(SnowgridWarning):
        levels = model.site(list(model.stations.index))
    mapped = levels.table.query("return_period == 50").set_index("site")
    ratio = levels._sheets(1)[0].answers[0].stations.level / mapped.level
    named = mapped.warnings.str.contains("alone gives a higher")
    assert named[ratio.idxmax()]
    assert named.sum() < len(named) / 3


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_an_increase_above_the_depth_is_named_under_either_model():
    answers = [
        snowgrid.load_model(name).at(warming=2).site(["Basel", "DAV"])
        for name in ("swiss-2024", "swiss-3-day-2024")
    ]
    depth, increase = (
        answer.table[["level", "predictive_level", "design_level"]].round() for answer in answers
    )
    above = (increase > depth).any(axis=1)
    assert 0 < above.sum() <= 5
    for answer in answers:
        assert answer.table.warnings.str.contains("above the depth here").equals(above)
        assert " ".join(repr(answer).split()).count("above the depth here") == 1
