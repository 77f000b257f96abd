"""The built-in models of load and three-day increase, their making, and their guides."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import gumbel_r

import snowgrid
from benchmarks.design_levels import away_from, margins_of
from data import design_models
from data.derived_series import Relation
from snowgrid.results.snow_model import fitted_model_of

DOCS = Path(__file__).parents[1] / "docs"
pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")


@pytest.fixture(scope="module")
def depths(shared):
    return design_models.read_depths(shared / "data")


@pytest.fixture(scope="module")
def daily(shared):
    return {name: design_models.read_daily(shared / "data", name) for name in design_models.MODELS}


def levels(name, year, place):
    return snowgrid.load_model(name).at(year).site(place).table.set_index("return_period")


@pytest.mark.parametrize(
    ("name", "units"), [("swiss-load-2024", "kN/m²"), ("swiss-3-day-2024", "cm")]
)
def test_a_model_is_whole(name, units):
    model = snowgrid.load_model(name)
    record = fitted_model_of(model)
    assert model.converged
    assert set(model.parameters["status"].drop("band")) == {"estimated"}
    assert (record.source.units, record.climate.year) == (units, 2024)
    assert len(record.parameter_draws) >= 100
    assert record.bootstrap is not None
    assert (record.margins.conversion_error > 0) == (units == "kN/m²")
    assert "MeteoSwiss" in record.source.credits


@pytest.mark.parametrize(
    ("station", "gumbel"), [("Weissfluhjoch_CH_SLF", [109, 130, 148]), ("DAV", [92, 111, 128])]
)
def test_increases_agree_with_gumbel_fits_to_slf_records(station, gumbel):
    found = levels("swiss-3-day-2024", 1995, station).loc[[30, 100, 300], "level"]
    np.testing.assert_allclose(found, gumbel, rtol=0.1)


def test_the_load_agrees_with_the_snow_weighed_at_weissfluhjoch(shared):
    peaks = pd.read_csv(shared / "reference/peak-water-equivalent.csv").query("station == 'WFJ'")
    weighed = gumbel_r.ppf([0.9, 0.98], *gumbel_r.fit(0.00981 * peaks["measured_mm"]))
    found = levels("swiss-load-2024", 2009, "Weissfluhjoch_CH_SLF").loc[[10, 50], "level"]
    np.testing.assert_allclose(found, weighed, rtol=0.1)


def test_loads_and_depths_imply_the_density_of_snow():
    maps = snowgrid.open_dem(resolution=5000).snowgrid
    load, depth = (maps.return_level(name, 50).values for name in ("swiss-load-2024", "swiss-2024"))
    density = (load / 0.00981 / (depth / 100))[np.isfinite(load)]
    assert 100 < density.min() < density.max() < 600


def test_derived_series_are_named_as_such():
    model = snowgrid.load_model("swiss-load-2024")
    names = model.stations["name"]
    assert (names["DAV"], names["Malbun"]) == ("Davos", "Malbun / derived series")
    assert any("not observations" in note for note in model.notes)
    assert not snowgrid.load_model("swiss-3-day-2024").stations["name"].str.contains("deriv").any()


@pytest.mark.parametrize(
    ("days", "mended"),
    [
        ([140, 140, 0, 136, 135], [140, 140, 138, 136, 135]),
        ([15, 14, 110, 18, 16], [15, 14, 16, 18, 16]),
        ([53, 53, 0, 0, 52], [53, 53, np.nan, np.nan, 52]),
        ([25, 35, 114, 134, 88], [25, 35, 114, 134, 88]),  # a real storm
        ([0, 0, 30, 5, 0], [0, 0, 30, 5, 0]),
    ],
)
def test_slips_are_mended_and_storms_kept(days, mended):
    depth = xr.DataArray(np.array([days], float), dims=("station", "time"))
    np.testing.assert_array_equal(design_models.without_slips(depth)[0], mended)


@pytest.mark.parametrize(("variable", "tolerance"), [("load", 0.05), ("3-day-increase", 0.1)])
def test_derived_series_keep_the_50_year_level_of_unseen_stations(
    daily, depths, variable, tolerance
):
    stations = daily[variable]
    long = (stations["max_depth"].count("winter") >= 30) & (stations["elevation"] > 1000)
    unseen = stations.isel(station=np.flatnonzero(long)[::2])
    relation = Relation.learn(away_from(unseen, stations), depths)

    def level(maxima):
        return np.array([gumbel_r.ppf(0.98, *gumbel_r.fit(row[row >= 0])) for row in maxima])

    true, chosen = unseen["max_depth"].values, depths.sel(station=unseen["station"].values)
    bare, restored = (
        np.log(level(relation.derive(chosen, seed).values + 0 * true) / level(true)).mean()
        for seed in (None, 1)
    )
    assert abs(restored) < tolerance
    assert bare < restored


def test_the_script_gives_the_levels_that_ship(daily, depths):
    alone = margins_of(daily["load"])
    made = {
        "swiss-load-2024": design_models.widen(alone, daily["load"], depths),
        "swiss-3-day-2024": margins_of(daily["3-day-increase"]),
    }
    for name, record in made.items():
        shipped = fitted_model_of(snowgrid.load_model(name))
        np.testing.assert_allclose(
            record.margins.anchor_levels, shipped.margins.anchor_levels, rtol=1e-3
        )
    widened = made["swiss-load-2024"]
    assert widened.trend == alone.trend
    assert widened.margins.shared_covariance == alone.margins.shared_covariance


@pytest.mark.parametrize("page", ["snow-load.md", "avalanche-release.md"])
def test_a_guide_shows_what_its_example_prints(page, capsys):
    text, names = (DOCS / page).read_text(encoding="utf-8"), {}
    for code in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(code, names)
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) == 3
    assert [line for line in printed if line not in text] == []
