"""What holds for every layer."""

import pickle
import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr

import snowgrid
from snowgrid.stats.dependence import climate
from snowgrid.stats.kriging import surface
from tests import simulated

LAYERS = {
    "mean_depth": lambda g, m: g.mean_depth(m),
    "pykrige": lambda g, m: g.mean_depth(m, engine="pykrige"),
    "mean_depth_error": lambda g, m: g.mean_depth_error(m),
    "extrapolated": lambda g, m: g.extrapolated(m),
    "coefficient": lambda g, m: g.extremal_coefficient(m, "S3"),
    "coefficient_error": lambda g, m: g.extremal_coefficient_error(m, "S3"),
    "pair_risk": lambda g, m: g.joint_risk(m, "S3", 50),
    "group_risk": lambda g, m: g.joint_risk(m, ["S3", "S4", (2.7e6, 1.16e6, 900)], 50),
    "depth_risk": lambda g, m: g.joint_risk(m, ["S3", "S4"], depth=150, event="any"),
    "return_level": lambda g, m: g.return_level(m, 50),
    "return_level_error": lambda g, m: g.return_level_error(m, 50),
    "conditional_level": lambda g, m: g.conditional_return_level(m, "S3", 50),
    "return_period": lambda g, m: g.return_period(m, 150),
    "gev_scale": lambda g, m: g.gev_parameters(m).gev_scale,
}
layers = pytest.mark.parametrize("layer", LAYERS.values(), ids=LAYERS)


@layers
def test_lazy_labelled_and_independent_of_chunks(layer, model, no_compute):
    grid = simulated.grid(7, 11, 6000)
    grid.elevation[:3, :5], grid.elevation[5, 8] = -9999, np.nan
    with no_compute():
        whole = layer(grid.snowgrid, model)
        pieces = layer(grid.chunk(y=3, x=5).snowgrid, model)
    assert pieces.chunks == ((3, 3, 1), (5, 5, 1))
    assert (whole.dtype, whole.rio.crs.to_epsg()) == (np.float32, 2056)
    assert {"units", "long_name", "source", "model", "period", "comment"} <= set(whole.attrs)
    np.testing.assert_array_equal(pieces, whole)
    np.testing.assert_array_equal(whole.notnull(), grid.elevation > 0)


@layers
def test_cells_and_sites_agree(layer, model):
    grid = simulated.grid(7, 11, 6000)
    at_sites = layer(simulated.as_sites(grid).snowgrid, model)
    np.testing.assert_allclose(
        layer(grid.snowgrid, model).values.ravel(), at_sites, rtol=1e-4, atol=1e-6
    )


def test_axis_order_and_direction_do_not_matter(model):
    grid = simulated.grid(7, 11)
    turned = grid.transpose("x", "y").sortby("y").expand_dims(band=[1])
    expected, found = (g.snowgrid.extremal_coefficient(model, "S3") for g in (grid, turned))
    np.testing.assert_array_equal(found.sortby("y", ascending=False), expected)


def test_packed_elevations_are_decoded_and_their_encoding_stays_behind(model):
    grid = simulated.grid()
    grid["elevation"] = grid.elevation.round()
    packed = (2 * (grid.elevation - 100)).astype("int16")
    packed.attrs = {"scale_factor": 0.5, "add_offset": 100, "_FillValue": 0}
    packed[0, 0], grid.elevation[0, 0] = 0, np.nan
    found = grid.assign(elevation=packed).snowgrid.mean_depth(model)
    np.testing.assert_array_equal(found, grid.snowgrid.mean_depth(model))
    assert not {"scale_factor", "add_offset", "_FillValue"} & {*found.attrs, *found.encoding}


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632"])
def test_a_grid_in_another_crs_is_projected_lazily(model, crs, no_compute):
    from pyproj import Transformer

    grid = simulated.grid().rio.reproject(crs, nodata=np.nan).chunk(9)
    with no_compute():
        found = grid.snowgrid.extremal_coefficient(model, "S3")
    sites = simulated.as_sites(grid)
    x, y = Transformer.from_crs(crs, 2056, always_xy=True).transform(sites.x, sites.y)
    expected = sites.assign(x=("site", x), y=("site", y)).snowgrid.extremal_coefficient(model, "S3")
    assert found.rio.crs == crs
    np.testing.assert_allclose(found.values.ravel(), expected, atol=1e-5)


def test_a_position_takes_its_elevation_from_the_grid(model, no_compute):
    grid = simulated.grid()
    cell = grid.isel(x=4, y=9)
    place = (float(cell.x), float(cell.y))
    with no_compute():
        theta = grid.snowgrid.extremal_coefficient(model, place)
    assert float(theta[9, 4]) == pytest.approx(1, abs=1e-3)
    with pytest.raises(snowgrid.InputError, match="no DEM cell"):
        grid.snowgrid.extremal_coefficient(model, (place[0] - 20_000, place[1]))


def test_many_maps_share_their_kriging_and_climate_space(model, monkeypatch):
    calls = []
    for module, name in [(surface, "_finish"), (climate, "_locate")]:
        kernel = getattr(module, name)

        def counted(*arguments, name=name, kernel=kernel):
            calls.extend([name] * (len(arguments[0]) > 1))
            return kernel(*arguments)

        monkeypatch.setattr(module, name, counted)
    grid = simulated.grid().chunk(y=11, x=13)
    maps = [grid.snowgrid.extremal_coefficient(model, f"S{n}") for n in range(10)]
    dask.compute(*(raster.data for raster in maps), grid.snowgrid.mean_depth(model).data)
    assert calls.count("_locate") == 4
    assert calls.count("_finish") in (4, 5)  # the stations' own depths may not be known yet


def test_maps_combine_without_computing(no_compute, tmp_path):
    grid = snowgrid.open_dem(resolution=10_000).snowgrid
    with no_compute():
        stable, copula = (grid.joint_risk(m, "DAV", 50) for m in ("swiss", "swiss-gaussian-copula"))
        coefficients = {site: grid.extremal_coefficient("swiss", site) for site in ("DAV", "KOP")}
        levels = grid.return_level("swiss", [10, 100])
        maps = xr.Dataset(
            {"ratio": stable / copula, "risk": stable, "levels": levels, **coefficients}
        )
    with xr.open_dataset(maps.snowgrid.to_netcdf(tmp_path / "maps.nc")) as saved:
        np.testing.assert_array_equal(saved.ratio, maps.ratio)
        assert saved.risk.attrs["return_period"] == 50


def test_the_model_enters_the_graph_once():
    model = snowgrid.load_model()
    theta = snowgrid.open_dem(chunks=32).snowgrid.extremal_coefficient(model, ["DAV", "KOP"])
    pieces = [
        pickle.dumps(task) for task in dict(theta.data.dask).values() if "Frame" in repr(task)
    ]
    assert theta.data.npartitions > 100
    assert sum(b"Weissfluhjoch" in piece for piece in pieces) == 1


def test_memory_follows_the_chunk(model):
    grid = simulated.grid(4000, 4000, 15)
    theta = grid.snowgrid.extremal_coefficient(model, "S3")
    assert max(theta.data.chunksize) == 1024
    tracemalloc.start()
    with dask.config.set(scheduler="synchronous"):
        assert 1 <= float(theta.max()) < 2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * grid.elevation.nbytes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid.assign_coords(x=grid.x + 4e5), "misses the model's stations"),
        (lambda grid: grid.rename(elevation="z"), "no variable 'elevation'"),
        (
            lambda grid: xr.Dataset(
                {"elevation": grid.elevation.drop_vars("spatial_ref").drop_encoding()}
            ),
            "no CRS",
        ),
        (lambda grid: grid.expand_dims(band=2), "one map"),
    ],
)
def test_unusable_grids_are_refused(model, change, message):
    with pytest.raises(snowgrid.InputError, match=message):
        change(simulated.grid()).snowgrid.mean_depth(model)
