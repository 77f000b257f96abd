"""Users' rasters in fits and maps. The stations and the rain are simulated."""

import json

import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine
from click.testing import CliRunner
from pyproj import Transformer
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.cli import main
from snowgrid.stats.kriging.covariance import Covariance
from snowgrid.stats.kriging.universal import Kriging
from snowgrid.terrain.covariates import CovariateRaster
from snowgrid.terrain.layout import georeference
from tests import simulated
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(implausible|far from that of the DEM):snowgrid.SnowgridWarning"
)
WEST, NORTH, CELL = simulated.WEST - 5000, simulated.SOUTH + 375_000, 1000
X, Y = WEST + CELL * (np.arange(80) + 0.5), NORTH - CELL * (np.arange(80) + 0.5)


def raster(values, name="rain", **attrs):
    dataset = xr.Dataset({name: (("y", "x"), values, attrs)}, {"x": X, "y": Y})
    return georeference(dataset, "EPSG:2056", Affine(CELL, 0, WEST, 0, -CELL, NORTH))[name]


RAIN = raster(1200 * np.exp(0.5 * np.sin(X / 1700) * np.cos(Y[:, None] / 2100)), units="mm")
TERRAIN = raster(1400 + 900 * np.sin(X / 9000) * np.cos(Y[:, None] / 7000), "elevation")


def rain_at(x, y):
    return RegularGridInterpolator((Y, X), RAIN.values)(np.column_stack([y, x]))


@pytest.fixture(scope="module")
def stations():
    """Snow grows with the rain to the power 0.8."""
    plain = networks.network(60, 30)
    rain = rain_at(plain.x, plain.y)
    wetter = plain * xr.DataArray((rain / 1200) ** 0.8, dims="station")
    return wetter.assign_coords(rain=("station", rain, {"units": "mm"})).assign(
        {name: wetter[name].assign_attrs(units="cm") for name in wetter.data_vars}
    )


@pytest.fixture(scope="module")
def model(stations):
    return networks.fit(
        stations.isel(station=slice(45)), covariates=["rain"], interpolation="regional"
    )


@pytest.fixture(scope="module")
def grid():
    return snowgrid.open_dem(TERRAIN, covariates={"rain": RAIN}, chunks=50)


def as_sites(stations):
    return stations.drop_vars([*stations.data_vars, "winter"])


def test_it_sharpens_the_levels_at_unseen_stations(stations, model):
    unseen, without = (
        stations.isel(station=slice(45, None)),
        networks.fit(stations.isel(station=slice(45))),
    )
    errors = [
        np.log(
            as_sites(unseen).snowgrid.return_level(m, 2) / unseen.max_depth.median("winter")
        ).std()
        for m in (model, without)
    ]
    assert errors[0] < 0.6 * errors[1]
    assert model.covariates.loc["rain", "scale"] == "log"
    assert model.covariates.loc["rain", "level_gain"] > 40


def test_noise_does_no_harm(stations):
    noisy = stations.assign_coords(noise=("station", np.random.default_rng(1).normal(size=60)))
    with_noise, plain = networks.fit(noisy, covariates=["noise"]), networks.fit(noisy)
    assert any("noise explains nothing" in note for note in with_noise.notes)
    levels = [as_sites(noisy).snowgrid.return_level(m, 50) for m in (with_noise, plain)]
    np.testing.assert_array_equal(*levels)


def test_varying_slopes_follow_the_textbook():
    rng, c = np.random.default_rng(0), Covariance(2, 30, 0.1, 0.7, slopes=(0.5, 0.3))
    known, drift, values = (
        rng.uniform(0, 100, (40, 2)),
        rng.normal(size=(40, 4)),
        rng.normal(size=40),
    )
    x, y, asked = np.linspace(0, 100, 300), np.full(300, 41.0), rng.normal(size=(300, 4))

    def between(points, terms):
        a, b = ((t - drift.mean(axis=0))[:, [0, 2, 3]] for t in (terms, drift))
        return (2 + a * [0.7, 0.5, 0.3] @ b.T) * np.exp(-cdist(points, known) / 30), a

    design = np.c_[np.ones(40), drift]
    system = np.block(
        [[between(known, drift)[0] + 0.1 * np.eye(40), design], [design.T, np.zeros((5, 5))]]
    )
    cross, own = between(np.c_[x, y], asked)
    right = np.c_[cross, np.ones(300), asked].T
    weights = np.linalg.solve(system, right)
    variance = 2.1 + own**2 @ [0.7, 0.5, 0.3] - (weights * right).sum(axis=0)
    kriging = Kriging(known, drift, values, c)
    for gridded in (False, True):
        found = kriging.predict(x, y, asked, gridded=gridded)
        np.testing.assert_allclose(found, values @ weights[:40], atol=1e-4)
        np.testing.assert_allclose(
            kriging.variance(x, y, asked, gridded=gridded), variance, rtol=1e-3
        )


def test_every_route_gives_one_level(model, grid, no_compute):
    with no_compute():
        lazy = grid.snowgrid.design_level(model, 50)
    mapped = lazy.values[::9, ::9].ravel()
    cells = grid.isel(x=slice(None, None, 9), y=slice(None, None, 9)).compute()
    sites, attached = simulated.as_sites(cells), model.with_covariates({"rain": RAIN})
    own = TERRAIN.to_dataset().assign(rain=RAIN.T)
    routes = [
        sites.assign(rain=("site", cells.rain.values.ravel())).snowgrid.design_level(model, 50),
        sites.snowgrid.design_level(attached, 50),
        TERRAIN.snowgrid.design_level(attached, 50).values[::9, ::9].ravel(),
        own.snowgrid.design_level(model, 50).values[::9, ::9].ravel(),
    ]
    for found in routes:
        np.testing.assert_allclose(found, mapped, rtol=2e-4)
    place = (float(cells.x[2]), float(cells.y[3]), float(cells.elevation[3, 2]))
    table = attached.site(place).table.query("return_period == 50")
    expected = grid.snowgrid.return_level(model, 50).values[27, 18]
    assert table["level"].item() == pytest.approx(expected, rel=2e-4)


def test_other_layers_follow(model, grid):
    maps, place = grid.snowgrid, (X[30], Y[30], 1500)
    for layer in (
        maps.mean_depth_error(model),
        maps.joint_risk(model, place, level=200, predictive=True),
        maps.at_elevation(1000).snowgrid.return_level(model, 50, quantile=0.95),
        maps.simulate(model, seed=1, scale="level"),
    ):
        assert np.isfinite(layer).all()
    flat = maps.at_elevation(1000).snowgrid.mean_depth(model)
    assert np.corrcoef(flat.values.ravel(), RAIN.values.ravel())[0, 1] > 0.8


def test_the_file_keeps_what_is_needed_to_check_a_raster(model, stations, grid, tmp_path):
    path, fitted = model.save(tmp_path / "model.json"), stations.rain.values[:45]
    saved = json.loads(path.read_text())
    described = {"name": "rain", "units": "mm", "lowest": fitted.min(), "highest": fitted.max()}
    assert saved["covariates"] == [described]
    assert [station["covariates"]["rain"] for station in saved["stations"]] == list(fitted)
    xr.testing.assert_identical(*(grid.snowgrid.return_level(m, 50) for m in (path, model)))


@pytest.mark.parametrize(
    ("rasters", "message"),
    [
        ({}, "--covariate rain=FILE"),
        ({"rain": (RAIN / 10).assign_attrs(units="cm")}, "is in 'cm'"),
        ({"rain": (RAIN / 12).drop_attrs(deep=False)}, "not the one that the model was fitted to"),
        ({"rain": RAIN.copy(data=RAIN.values[::-1])}, "not the one that the model was fitted to"),
    ],
)
def test_a_missing_or_other_raster_is_refused(model, rasters, message):
    with pytest.raises(snowgrid.InputError, match=message):
        snowgrid.open_dem(TERRAIN, covariates=rasters).snowgrid.return_level(model, 50)
    with pytest.raises(snowgrid.InputError, match=message):
        model.with_covariates(rasters).site((X[30], Y[30], 1500))


def test_a_raster_changed_after_opening_is_checked_as_it_is(model, grid):
    changed = grid.copy(deep=True)
    changed["rain"] *= 2
    with pytest.raises(snowgrid.InputError, match="not the one"):
        changed.snowgrid.return_level(model, 50)


def test_gaps_are_empty_and_counted_and_odd_values_are_flagged(model):
    rain = RAIN.copy()
    rain[0, :70], rain[1, :5] = -9999, 5000
    maps = snowgrid.open_dem(TERRAIN, covariates={"rain": rain}, chunks=50).snowgrid
    with pytest.warns(snowgrid.SnowgridWarning, match="^70 places have no value of rain"):
        levels = maps.return_level(model, 50).compute()
    assert np.isnan(levels).sum() == np.isnan(levels[0, :70]).sum() == 70
    fitted = model.covariates.loc["rain"]
    beyond = ((rain > fitted.highest + 1) | (rain < fitted.lowest - 1)) & (rain > 0)
    assert (levels.is_extrapolated.values[beyond.values] == 1).all()
    with pytest.raises(snowgrid.InputError, match="no value at 1 of the places"):
        model.with_covariates({"rain": rain}).simulate([(X[5], Y[0] + 400, 900)])


@pytest.mark.parametrize("form", ["packed", "netcdf", "degrees"])
def test_rasters_as_they_come(form, tmp_path):
    path = tmp_path / ("rain.nc" if form == "netcdf" else "rain.tif")
    if form == "netcdf":
        planes = {name: (("y", "x"), np.zeros(RAIN.shape)) for name in ("lon", "lat")}
        RAIN.rename("RnormY").expand_dims(time=[0]).to_dataset().assign(planes).to_netcdf(path)
    elif form == "degrees":
        to_degrees = Transformer.from_crs(2056, 4326, always_xy=True)
        (west, east), (south, north) = to_degrees.transform([X[0], X[-1]], [Y[-1], Y[0]])
        lon, lat = np.linspace(west, east, 500), np.linspace(south, north, 400)
        points = to_degrees.transform(*np.meshgrid(lon, lat), direction="INVERSE")[::-1]
        values = RegularGridInterpolator((Y, X), RAIN.values, bounds_error=False)(points)
        degrees = xr.DataArray(values, {"y": lat, "x": lon}, attrs={"units": "mm"})
        degrees.rio.write_crs(4326).rio.to_raster(path)
    else:
        (RAIN * 10).round().astype("int16").rio.to_raster(path)
        with rasterio.open(path, "r+") as file:
            file.scales, file.units = [0.1], ["mm"]
    x, y = np.random.default_rng(0).uniform([X[3], Y[-3]], [X[-3], Y[3]], (200, 2)).T
    opened = CovariateRaster.open("rain", path)
    assert opened.units == "mm"
    np.testing.assert_allclose(
        opened.at(x, y, "EPSG:2056"), rain_at(x, y), rtol=0.02 if form == "degrees" else 1e-4
    )


def test_the_commands_take_a_covariate(stations, tmp_path):
    paths = {name: tmp_path / name for name in ("rain.tif", "dem.tif", "s.csv", "w.csv", "m.json")}
    RAIN.rio.to_raster(paths["rain.tif"])
    TERRAIN.rio.to_raster(paths["dem.tif"])
    few = stations.isel(station=slice(16))
    few[["x", "y", "elevation"]].to_dataframe()[["x", "y", "elevation"]].to_csv(paths["s.csv"])
    few.max_depth.to_series().rename("max_depth_cm").to_csv(paths["w.csv"])
    records, flag = (
        [paths["s.csv"], paths["w.csv"], "--crs", "EPSG:2056"],
        f"rain={paths['rain.tif']}",
    )

    def run(*words):
        return CliRunner().invoke(main, list(map(str, words)))

    quick = "--family", "gaussian-copula", "--coordinates", "none", "--restarts", 0
    fitted = run("fit", *records, *quick, "--covariate", flag, "--out", paths["m.json"])
    assert "rain" in fitted.stdout, fitted.output
    maps = "maps", "--model", paths["m.json"], "--dem", paths["dem.tif"], "--layers", "design_level"
    assert "--covariate rain=FILE" in run(*maps, "--out", tmp_path / "maps").stderr
    assert run(*maps, "--covariate", flag, "--out", tmp_path / "maps").exit_code == 0
    checks = "--simulations", 100, "--covariate", flag, "--out", tmp_path / "report.html"
    assert run("report", paths["m.json"], *records, *checks).exit_code == 0
    assert "rain, on a log scale, lowers the error" in (tmp_path / "report.html").read_text()
