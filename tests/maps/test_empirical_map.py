import numpy as np
import pytest
import rasterio
from pykrige.uk import UniversalKriging

from snowgrid import InputError, SnowgridWarning
from snowgrid.stats.kriging.covariance import fit_covariance
from tests import simulated


def test_the_map_is_pykriges_with_a_trend_in_altitude_difference(no_compute):
    stations, grid = simulated.stations(), simulated.grid()
    with no_compute():
        lazy = grid.chunk(y=5, x=7).snowgrid.empirical_extremal_coefficient(stations, "S0")
    pairs = stations.snowgrid.empirical_coefficients().query("first == 'S0'")
    values, height = np.r_[1, pairs["extremal_coefficient"]], stations["elevation"].item(0)
    place = np.column_stack([stations["x"], stations["y"]]) / 1000
    climb = np.abs(stations["elevation"].to_numpy() - height)
    c = fit_covariance(place, climb[:, None], values)
    kriging = UniversalKriging(
        *place.T,
        values,
        "exponential",
        {"psill": c.sill, "range": 3 * c.range, "nugget": c.nugget},
        drift_terms=["specified"],
        specified_drift=[climb],
        exact_values=False,
    )
    cells = simulated.as_sites(grid)
    x, y, elevation = (cells[name].to_numpy() for name in ("x", "y", "elevation"))
    expected = kriging.execute(
        "points", x / 1000, y / 1000, specified_drift_arrays=[np.abs(elevation - height)]
    )[0]
    np.testing.assert_allclose(lazy.to_numpy().ravel(), expected.clip(1, 2), atol=1e-4)
    whole = grid.snowgrid.empirical_extremal_coefficient(stations, ["S0", "S5"])
    np.testing.assert_allclose(whole.sel(reference="S0"), lazy, atol=1e-6)


def test_it_is_labelled_and_written_like_any_raster(tmp_path):
    stations, grid = simulated.stations(), simulated.grid()
    stations["elevation"][:] = 900
    stations["max_depth"][0, 15:] = stations["max_depth"][1, :15] = np.nan
    grid["elevation"][0, 0] = np.nan
    with pytest.warns(SnowgridWarning, match="in common with S0: S1"):
        raster = grid.snowgrid.empirical_extremal_coefficient(stations, "s0")
    assert raster.attrs["layer"] == "empirical_extremal_coefficient"
    assert (raster["is_extrapolated"] == 1).to_numpy()[grid["elevation"] > 900].all()
    assert raster.attrs["period"] == "1970-1999"
    with rasterio.open(raster.snowgrid.to_geotiff(tmp_path / "map.tif")) as file:
        values = file.read(1)
        assert file.crs.to_epsg() == 2056
    assert np.isnan(values).sum() == 1
    assert 1 <= np.nanmin(values) < np.nanmax(values) <= 2


def test_bad_input_is_refused(model):
    stations, draw = simulated.stations(), simulated.grid().snowgrid.empirical_extremal_coefficient
    for arguments, message in [
        ((model, "S0"), "not from a model"),
        ((stations, "S99"), "Unknown station"),
        ((stations, (8.5, 46.5)), "station's code"),
        ((stations.isel(station=slice(4)), "S0"), "kriging needs"),
    ]:
        with pytest.raises(InputError, match=message):
            draw(*arguments)
