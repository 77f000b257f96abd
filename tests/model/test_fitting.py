import numpy as np
import pytest
import shapely
import xarray as xr
from scipy import stats

from snowgrid import InputError, SnowgridWarning, limits
from snowgrid.stats.dependence import optimise
from tests import simulated
from tests.simulated import FAMILIES, fit

FLAT = {"correlation": "exponential", "coordinates": (), "isotropic": True}


@pytest.fixture
def stations():
    return simulated.stations()


def test_known_parameters_are_recovered():
    model = fit(simulated.stations(40, 300), correlation="exponential", coordinates=["elevation"])
    truth = {"range": 90, "across": 1, "elevation": 25}
    found = model.parameters.loc[list(truth)]
    assert (abs(found.estimate - list(truth.values())) < 3 * found.standard_error).all()
    assert (found.standard_error < 0.25 * found.estimate).all()


@pytest.mark.parametrize("family", ["schlather", "brown-resnick"])
def test_profiling_reaches_the_same_optimum(stations, family):
    options = {"family": family, "correlation": "exponential", "coordinates": ["elevation"]}
    gradient, profile = (fit(stations, **options, optimiser=o) for o in ("gradient", "profile"))
    assert profile.log_likelihood == pytest.approx(gradient.log_likelihood, abs=0.05)


def test_restarts_on_a_sample_of_pairs_end_at_the_optimum_of_all(stations, monkeypatch):
    options = {"correlation": "exponential", "coordinates": ["elevation"]}
    profile = fit(stations, **options, optimiser="profile")
    monkeypatch.setattr(optimise, "_SCOUTS", 60)
    scouted = fit(stations, **options)
    assert scouted.log_likelihood == pytest.approx(profile.log_likelihood, abs=0.05)


def test_fixed_parameters_stay(stations):
    table = fit(stations, "brown-resnick", None, (), fixed={"smooth": 1.2, "angle": 2}).parameters
    assert table.estimate[["smooth", "angle"]].tolist() == [1.2, 2]
    assert table.status["smooth"] == "fixed"
    assert np.isnan(table.standard_error["smooth"])


def test_held_out_stations_touch_no_fit(stations):
    held, without = (
        fit(stations, holdout=["S3", "S4"]),
        fit(stations.drop_sel(station=["S3", "S4"])),
    )
    assert held.log_likelihood == pytest.approx(without.log_likelihood)
    assert held.stations.held_out.sum() == 2
    grid = simulated.grid().snowgrid
    xr.testing.assert_allclose(grid.return_level(held, 50), grid.return_level(without, 50))


def test_rank_margins_ignore_any_rising_transformation(stations):
    squared = stations.assign(max_depth=stations.max_depth**2)
    first, second = (fit(data, **FLAT, margins="ranks") for data in (stations, squared))
    assert first.log_likelihood == pytest.approx(second.log_likelihood)


def test_only_near_pairs(stations):
    far = stations.assign_coords(x=stations.x + 5e5 * (np.arange(24) >= 12))
    options = FLAT | {"fixed": {"range": 50}, "divide": None}
    halves = [fit(far.isel(station=half), **options) for half in (slice(12), slice(12, None))]
    near = fit(far, **options, max_distance=150)
    assert near.log_likelihood == pytest.approx(sum(half.log_likelihood for half in halves))


def test_a_pair_that_shares_no_winter_drops_out(stations):
    few = stations.isel(station=[0, 1, 2, 3]).copy(deep=True)
    few.max_depth[0, :15], few.max_depth[1, 15:] = np.nan, np.nan
    options = FLAT | {"fixed": {"range": 50}}
    height = {
        left: fit(few.drop_isel(station=left), **options).log_likelihood for left in (0, 1, 2, 3)
    }
    # Each of the five remaining pairs is in two of the four triples.
    assert fit(few, **options).log_likelihood == pytest.approx(sum(height.values()) / 2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("gap", [0, 0.001])
def test_two_stations_at_one_position(stations, family, gap):
    usual = fit(stations, family, **FLAT).parameters.estimate["range"]
    x, y = stations.x.values.copy(), stations.y.values.copy()
    x[5], y[5] = x[4] + gap, y[4]
    with pytest.warns(SnowgridWarning, match="S4 and S5"):
        model = stations.assign_coords(x=("station", x), y=("station", y)).snowgrid.fit(
            family, None, (), True
        )
    assert model.converged
    assert model.parameters.estimate["range"] > usual / 3
    assert np.isfinite(simulated.grid().snowgrid.mean_depth(model)).all()


def test_a_series_listed_twice_counts_once(stations):
    twin = stations.isel(station=[2]).assign_coords(station=["copy"], x=("station", [2.7e6]))
    with pytest.warns(SnowgridWarning, match="copy repeats S2"):
        model = xr.concat([stations, twin], "station").snowgrid.fit(**FLAT)
    assert model.log_likelihood == pytest.approx(fit(stations, **FLAT).log_likelihood)


def test_unusable_stations_are_named(stations):
    stations.max_depth[0], stations.max_depth[1], stations.elevation.values[2] = np.nan, 7, np.nan
    with pytest.warns(SnowgridWarning) as caught:
        model = stations.snowgrid.fit(**FLAT)
    text = " ".join(str(warning.message) for warning in caught)
    assert all(part in text for part in ("winters: S0", "different maxima: S1", "elevation: S2"))
    assert len(model.stations) == 21
    with pytest.warns(SnowgridWarning), pytest.raises(InputError, match="Only 2 usable"):
        stations.isel(station=slice(5)).snowgrid.fit()


def test_a_missing_mean_depth_is_kriged(stations):
    stations.mean_depth[7] = np.nan
    with pytest.warns(SnowgridWarning, match="kriged.*S7"):
        assert stations.snowgrid.fit(coordinates=["mean_depth"]).converged


def test_awkward_gev_samples(stations):
    quantiles = (np.arange(30) + 0.5) / 30
    stations.max_depth[0] = stats.genextreme.ppf(quantiles, -0.2, 60, 15)
    stations.max_depth[1] = stats.genextreme.ppf(quantiles, 0.7, 60, 15)
    stations.max_depth[2] = np.r_[np.zeros(20), 1 + 2 * np.arange(10)]
    with pytest.warns(SnowgridWarning, match="ranks are used instead, at S2.*do not exist, at S1"):
        model = stations.snowgrid.fit(**FLAT)
    table = model.stations
    assert table["shape"]["S0"] == pytest.approx(0.2, abs=0.03)
    assert np.isnan(table.shape_error["S1"])
    assert np.isfinite([*table.loc["S2", ["location", "scale", "shape"]], model.clic]).all()
    assert (simulated.grid().snowgrid.return_level(model, [1.1, 50]) >= 0).all()


def test_a_constant_covariate_is_not_identified_and_shapes_no_map(stations):
    level = stations.assign_coords(elevation=stations.elevation * 0 + 900)
    with pytest.warns(SnowgridWarning, match="not identified.*elevation"):
        table = level.snowgrid.fit(coordinates=["elevation"]).parameters
    assert table.loc["elevation", ["estimate", "status"]].tolist() == [0, "not identified"]
    assert table.standard_error.drop("elevation").notna().all()


def test_a_region_weight_past_the_range_is_not_identified(stations):
    south = (stations.y < 1_150_000).values
    stations.max_depth[south] = stations.max_depth.values[south, ::-1]
    line = shapely.LineString([(2.6e6, 1.15e6), (2.8e6, 1.15e6)])
    options = {"coordinates": ["region"], "regions": "stepped", "transformations": 1}
    with pytest.warns(SnowgridWarning, match="not identified.*region"):
        model = stations.snowgrid.fit(isotropic=True, divide=line, **options)
    assert model.parameters.standard_error.notna().tolist() == [True, False]
    assert model.converged


def test_a_bound_is_reported(stations):
    with pytest.warns(SnowgridWarning, match="at bound.*nugget"):
        stations.snowgrid.fit(
            "schlather", "powered-exponential", (), True, nugget=True, fixed={"smooth": 0.2}
        )


def test_a_fit_that_stops_short_says_so(stations, monkeypatch):
    monkeypatch.setattr(optimise, "_climb", lambda likelihood, start, *_: {**start, "range": 15})
    with pytest.warns(SnowgridWarning, match="did not converge"):
        model = stations.snowgrid.fit(**FLAT)
    assert "NOT CONVERGED" in simulated.grid().snowgrid.mean_depth(model).attrs["model"]


def test_another_country_has_no_divide(stations):
    norway = stations.assign_coords(x=stations.x - 2.2e6, y=stations.y + 5.6e6).rio.write_crs(32632)
    with pytest.warns(SnowgridWarning, match="there is no divide"):
        model = norway.snowgrid.fit()
    assert model.crs == "EPSG:32632"
    assert model.log_likelihood == pytest.approx(
        fit(stations, divide=None).log_likelihood, abs=0.05
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "shlather"}, "Did you mean 'schlather'"),
        ({"correlation": "round"}, "Unknown correlation"),
        ({"coordinates": ["height"]}, "Unknown coordinate"),
        ({"coordinates": ["region"], "divide": None}, "no divide"),
        ({"regions": "stepped", "coordinates": ()}, "need the region coordinate"),
        ({"euclidean": True, "transformations": 2}, "cannot have two"),
        ({"fixed": {"bnad": 5}}, "Did you mean 'band'"),
        ({"fixed": {"range": -1}}, "range cannot be -1"),
        ({"holdout": ["S99"]}, "Unknown station"),
        ({"max_distance": 0.02}, "No two stations"),
        ({"optimiser": "newton"}, "Unknown optimiser"),
    ],
)
def test_bad_choices_are_refused(stations, options, message):
    with pytest.raises(InputError, match=message):
        fit(stations, **options)


def test_too_many_stations_are_refused_at_once(stations):
    with pytest.raises(InputError, match="limit of 5,000"):
        stations.isel(station=np.zeros(limits.STATIONS + 1, int)).snowgrid.fit()
