"""Trends and uneven records, as users meet them. Networks are simulated unless they say Swiss."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import snowgrid
from snowgrid import InputError, SnowgridWarning
from snowgrid.cli import main
from snowgrid.model.trend import warming_in
from snowgrid.stations.series_files import read_series
from tests import simulated

QUICK = {"coordinates": (), "isotropic": True, "divide": None, "restarts": 0}
WINTERS = np.arange(1965, 2025)
SLOPE = -0.44  # log change per degree: nearly the steepest that a fit allows


def warming_stations(slope=SLOPE):
    base = simulated.stations(winters=len(WINTERS)).assign_coords(winter=WINTERS)
    maxima = base["max_depth"] * np.exp(slope * (warming_in(WINTERS) - 0.7))
    means = 0.3 * maxima**2 / maxima.mean("winter")
    return base.assign(max_depth=maxima, winter_mean_depth=means, mean_depth=means.mean("winter"))


def fit(stations, **options):
    return simulated.fit(stations, "gaussian-copula", "exponential", **QUICK | options)


@pytest.fixture(scope="module")
def changing():
    return fit(warming_stations(), trend="warming")


@pytest.fixture(scope="module")
def maps():
    return simulated.as_sites(simulated.grid(5, 6, 12_000)).snowgrid


def test_the_curve_follows_the_observed_warming(shared):
    observed = pd.read_csv(shared / "data/temperature/global.csv").set_index("timebound_lower")
    decades = observed["GMST"].rolling(20, center=True).mean().loc[1900:].dropna()
    np.testing.assert_allclose(warming_in(decades.index.to_numpy()), decades, atol=0.05)


def test_levels_and_mean_depth_follow_the_simulated_trend(changing, maps):
    then, now = changing.at(warming=0.4), changing.at(warming=1.2)
    ratio = maps.return_level(now, 50) / maps.return_level(then, 50)
    np.testing.assert_allclose(np.log(ratio) / 0.8, SLOPE, rtol=0.3)
    ratio = maps.mean_depth(now) / maps.mean_depth(then)
    np.testing.assert_allclose(np.log(ratio) / 0.8, 2 * SLOPE, rtol=0.3)
    table = changing.trend.loc["maxima"]
    assert (table["lower"] < 100 * np.expm1(SLOPE)).all()
    assert (table["upper"] > 100 * np.expm1(SLOPE)).all()


def test_dependence_is_fitted_after_the_trend(changing):
    truth = fit(warming_stations(0)).parameters.loc["range", "estimate"]
    assert changing.parameters.loc["range", "estimate"] == pytest.approx(truth, rel=0.15)
    assert fit(warming_stations()).parameters.loc["range", "estimate"] > 1.25 * truth


def test_a_network_without_a_trend_gets_next_to_none(maps):
    model = fit(warming_stations(0), trend="warming")
    ratio = maps.return_level(model, 50) / maps.return_level(model.at(year=1965), 50)
    np.testing.assert_allclose(ratio, 1, atol=0.08)


def test_every_product_stands_in_the_chosen_climate(changing, maps):
    past = changing.at(year=1970)
    assert changing.climate.startswith("Climate of 2024 (1.31 °C")
    level = maps.return_level(past, 50)
    assert (level.year, level.climate[:15]) == (1970, "Climate of 1970")
    assert level.model_id != maps.return_level(changing, 50).model_id
    assert maps.return_period(past, float(level[3]))[3] == pytest.approx(50)
    np.testing.assert_allclose(maps.joint_risk(past, "S1", 20), maps.joint_risk(changing, "S1", 20))
    then, now = (m.simulate("S1", 4000, seed=0, scale="depth") for m in (past, changing))
    assert (then > 1.3 * now).all()
    depth = float(then.quantile(0.8))
    assert past.exceedance_counts("S1", depth=depth)["at_least"][1] == pytest.approx(0.2, abs=0.03)
    assert (past.stations["location"] > changing.stations["location"]).all()


def test_the_doubt_grows_away_from_the_fitted_climate(changing, maps):
    def margin(model):
        return maps.return_level(model, 50, predictive=True) / maps.return_level(model, 50)

    with pytest.warns(SnowgridWarning, match="extrapolation"):
        warm = changing.at(warming=2.5)
    assert "extrapolated" in maps.return_level(warm, 50).climate
    assert (margin(warm) > margin(changing.at(year=1995))).all()
    assert (margin(changing.at(year=1995)) > 1).all()
    lower, upper = maps.return_level(changing, 50, quantile=[0.05, 0.95])
    assert ((lower < (level := maps.return_level(changing, 50))) & (level < upper)).all()


def test_grids_agree_with_lists_of_sites(changing, maps):
    grid = simulated.grid(5, 6, 12_000).snowgrid
    for options in ({}, {"predictive": True}, {"quantile": 0.95}):
        found = grid.return_level(changing, 50, **options).values.ravel()
        np.testing.assert_allclose(found, maps.return_level(changing, 50, **options), rtol=1e-4)


@pytest.mark.parametrize(
    ("climate", "message"),
    [
        ({"year": 2040}, "1965 to 2039"),
        ({"year": 1964}, "1965 to 2039"),
        ({"warming": 4}, "too far beyond"),
        ({"warming": np.nan}, "one number"),
        ({"year": 2000, "warming": 1}, "Give one"),
        ({}, "Give one"),
    ],
)
def test_climates_out_of_reach_are_refused(changing, climate, message):
    with pytest.raises(InputError, match=message):
        changing.at(**climate)


def test_a_stationary_model_has_no_other_climate():
    with pytest.raises(InputError, match=r"no trend.*swiss-2024"):
        snowgrid.load_model().at(year=2024)


def test_a_series_in_any_unit_gives_one_model(maps):
    stations, series = warming_stations(), pd.Series(warming_in(WINTERS), WINTERS, name="heat")
    first, second = (fit(stations, trend=own) for own in (series, 32 + 1.8 * series))
    np.testing.assert_allclose(maps.return_level(first, 50), maps.return_level(second, 50), 1e-4)
    expected = maps.return_level(first.at(year=1990), 50)
    np.testing.assert_allclose(maps.return_level(first.at(covariate=series[1990]), 50), expected)
    with pytest.raises(InputError, match="no value for 2030"):
        first.at(year=2030)
    with pytest.raises(InputError, match="not warming"):
        first.at(warming=1)
    with pytest.raises(InputError, match="no value for the winters 1965"):
        fit(stations, trend=series[1:])


def test_a_trend_in_years_is_quoted_per_decade():
    change = fit(warming_stations(), trend="year").trend.loc["maxima", "change"]
    np.testing.assert_allclose(change, 100 * np.expm1(SLOPE * 0.18), rtol=0.3)


@pytest.mark.parametrize(
    "text", ["winter,NAO\n1990,-0.5\n1991,1\n", "Title\n\nJahr;NAO\r\n1990;-0,5;\r\n1991;1;\r\n"]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_series_file_is_read(text, encoding, tmp_path):
    (tmp_path / "own.csv").write_bytes(text.encode(encoding))
    expected = pd.Series({1990: -0.5, 1991: 1}, name="NAO")
    pd.testing.assert_series_equal(read_series(tmp_path / "own.csv"), expected)


@pytest.mark.parametrize("row", ["1991,0,5", "1990,2", "1990/91,1", '1991,"1,234"'])
def test_an_unclear_row_of_a_series_is_named(row, tmp_path):
    (tmp_path / "own.csv").write_text(f"1990,1\n{row}\n")
    with pytest.raises(InputError, match=r"own\.csv, line 2"):
        read_series(tmp_path / "own.csv")


def test_a_saved_model_keeps_its_trend_and_climate_in_any_key_order(changing, maps, tmp_path):
    past = changing.at(year=1980)
    path = past.save(tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    loaded = snowgrid.load_model(path)
    assert loaded._fitted == past._fitted
    expected = maps.return_level(past, 50, predictive=True)
    xr.testing.assert_identical(maps.return_level(loaded, 50, predictive=True), expected)


def test_maps_are_named_for_their_climate(tmp_path):
    def run(*words):
        small = ["--resolution", "20000", "--format", "netcdf", "--out", tmp_path, "--quiet"]
        result = CliRunner().invoke(main, ["maps", *map(str, (*small, *words))])
        assert result.exit_code == 0, result.output
        with xr.open_dataset(tmp_path / "maps.nc") as written:
            return {name: raster.attrs for name, raster in written.items()}, result.stderr

    found, said = run("--model", "swiss-2024", "--warming", 2, "--layers", "predictive_level")
    assert (
        "2 °C of global warming, extrapolated" in found["predictive_level_50y_warming2C"]["climate"]
    )
    found, said = run("--model", "swiss-2024", "--year", 1990, "--layers", "mean_depth")
    assert found["mean_depth_1990"]["year"] == 1990
    assert "swiss-2024" not in said
    assert "--model swiss-2024" in run("--layers", "mean_depth")[1]


def test_swiss_maps_hold_when_the_west_starts_in_1989(snow):
    west = snow["x"] < 2_680_000
    cut = snow.where(~west | (snow["winter"] >= 1989))
    with pytest.warns(SnowgridWarning, match="referred to the common period 1966-2008"):
        short = cut.snowgrid.fit("gaussian-copula", "exponential", **QUICK)
    full = fit(snow)
    assert (full.stations["period_factor"] == 1).all()
    sites = snow[["x", "y", "elevation"]].isel(station=west.values).snowgrid
    level = sites.return_level(short, 50) / sites.return_level(full, 50)
    depth = sites.mean_depth(short) / sites.mean_depth(full)
    assert np.median(level) == pytest.approx(1, abs=0.06)
    assert np.median(depth) == pytest.approx(1, abs=0.08)


def test_complete_swiss_records_give_the_released_levels(snow, maps):
    found, released = fit(snow), snowgrid.load_model("swiss")
    for layer in (maps.return_level, maps.return_level_error):
        np.testing.assert_allclose(layer(found, 50), layer(released, 50), rtol=1e-4)


def test_a_short_record_counts_for_less_than_a_long_one():
    stations = warming_stations(0)
    here = stations[["x", "y", "elevation"]].isel(station=[5]).snowgrid

    def pull(winters):
        kept = stations.where((stations["station"] != "S5") | (stations["winter"] < 1965 + winters))
        raised = kept.assign(
            max_depth=kept["max_depth"] * xr.where(kept["station"] == "S5", 1.1, 1)
        )
        return float((here.return_level(fit(raised), 10) / here.return_level(fit(kept), 10))[0]) - 1

    assert 0 < pull(10) < 0.8 * pull(60)


def test_a_mean_depth_that_the_user_gave_is_left_alone():
    stations = warming_stations().assign(mean_depth=("station", np.linspace(5, 80, 24)))
    stations["max_depth"][:5, :30] = np.nan
    np.testing.assert_allclose(fit(stations).stations["mean_depth"], stations["mean_depth"])


def test_a_stations_own_site_is_better_known_than_the_ground_beside_it(snow):
    model, sites = fit(snow, interpolation="regional"), snow[["x", "y", "elevation"]]
    beside = sites.assign_coords(x=sites["x"] + 100)
    observed = snow["max_depth"].quantile(0.9, "winter").values
    misses, errors = [], []
    for place in (sites.snowgrid, beside.snowgrid):
        misses.append(np.std(np.log(place.return_level(model, 10).values / observed)))
        errors.append(place.return_level_error(model, 10).values.mean())
    assert misses[0] < misses[1]
    assert errors[0] < errors[1]
