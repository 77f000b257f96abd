import warnings

import numpy as np
import pytest
import rasterio
import xarray as xr

import snowgrid
from snowgrid import InputError, SnowgridWarning
from snowgrid.places.terrain_range import built_in_range, is_unlike

pytestmark = pytest.mark.filterwarnings("error::snowgrid.SnowgridWarning")
VALLEY = (2_642_030, 1_129_530)  # in Brig


def ramp(cell, height=700):
    """It rises by 1 m for each cell to the east of the valley's."""
    steps = np.arange(-30, 31)
    grid = xr.DataArray(
        np.tile(height + 1.0 * steps, (len(steps), 1)),
        {"y": VALLEY[1] - cell * steps, "x": VALLEY[0] + cell * steps},
    )
    return grid.rio.write_crs("EPSG:2056")


def heights(model, places, dem=None):
    table = model.site(places, dem=dem).table.drop_duplicates("site")
    return list(zip(table.elevation, table.elevation_source, strict=True))


def test_a_fine_dem_outranks_the_gazetteer_but_not_the_user_or_a_station(today):
    beside = (VALLEY[0] + 140, VALLEY[1])
    town, given, position, station, off = heights(
        today, ["Brig", "Brig/800", beside, "DAV", "Baden"], ramp(50)
    )
    assert town == (pytest.approx(700, abs=5), "the DEM (50 m cells)")
    assert position == (703, "the DEM (50 m cells)")
    assert given == (800, "your input")
    assert station == (today.stations.elevation["DAV"], "the station")
    assert [off] == heights(today, "Baden")


def test_a_name_with_a_number_is_one_place(today):
    assert heights(today, ("Brig", 800)) == [(800, "your input")]


def test_a_coarse_dem_does_not_outrank_the_gazetteer(today):
    assert heights(today, "Brig", ramp(500, 1200)) == heights(today, "Brig")


def test_a_position_on_coarse_terrain_draws_a_warning(today):
    with pytest.warns(SnowgridWarning, match="only a guess.*699 to 701 m"):
        assert heights(today, VALLEY, ramp(500)) == [(700, "the DEM (500 m cells)")]
    with pytest.warns(SnowgridWarning, match="only a guess from the built-in terrain"):
        assert "Give the true elevation" in today.site(VALLEY).table.warnings[0]


def test_refining_a_coarse_dem_does_not_make_it_fine(today, tmp_path):
    ramp(500, 1200).rio.to_raster(tmp_path / "coarse.tif")
    for source in (None, tmp_path / "coarse.tif"):
        refined = snowgrid.open_dem(source, resolution=50)
        assert heights(today, "Brig", refined) == heights(today, "Brig")


def test_a_dem_that_disagrees_or_misses_is_named(today):
    with pytest.warns(SnowgridWarning, match="in GeoNames. Check the DEM's units"):
        today.site("Brig", dem=ramp(50, 2300))
    with pytest.raises(InputError, match=r"9\.8_46\.8: No elevation is known"):
        today.site((9.8, 46.8), dem=ramp(50))


def test_a_slip_in_a_given_elevation_is_questioned(today):
    with pytest.warns(SnowgridWarning, match="You gave an elevation of 156 m"):
        assert heights(today, "9.83/46.8/156") == [(156, "your input")]
    stations = today.stations[["x", "y", "elevation"]]
    with warnings.catch_warnings(action="ignore"):
        assert today.site(stations).table.warnings.str.contains("You gave").mean() < 0.01


def test_true_elevations_are_seldom_questioned(shared):
    found = []
    for tile in sorted((shared / "data/terrain/srtm-90m").glob("N46E00[789]*")):
        with rasterio.open(tile) as file:
            rows, columns = np.random.default_rng(0).integers(1201, size=(2, 5000))
            heights, (lon, lat) = file.read(1)[rows, columns], file.xy(rows, columns)
        found.append(is_unlike(heights, *built_in_range(lon, lat, "EPSG:4326"))[heights > 0])
    assert 0 < np.concatenate(found).mean() < 0.001
