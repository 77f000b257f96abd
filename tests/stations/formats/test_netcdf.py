"""CF's layouts of time series, on simulated stations."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, read_stations
from tests.stations.station_samples import DAYS, DEPTHS, SITES, WINTERS, daily, quietly, read, save

DEPTH = {"standard_name": "surface_snow_thickness", "units": "cm"}
SERIES = [pd.Series(DEPTHS, DAYS), pd.Series(DEPTHS[5:] + 3, DAYS[5:])]


def network(**variables):
    place = {key: ("site", SITES[key]) for key in ("name", "x", "y", "elevation")}
    codes = ("site", ["AAA", "BBB"], {"cf_role": "timeseries_id"})
    return xr.Dataset({"who": codes, **variables}, place)


def incomplete():
    padded = [one.rename_axis("time").reset_index().reindex(range(len(DAYS))) for one in SERIES]
    times, depths = (np.array([one[key] for one in padded]) for key in ("time", 0))
    return network(time=(("site", "obs"), times), snd=(("site", "obs"), depths, DEPTH))


def contiguous():
    joined, sizes = pd.concat(SERIES), ("site", [*map(len, SERIES)], {"sample_dimension": "obs"})
    return network(time=("obs", joined.index), snd=("obs", joined.values, DEPTH), row_size=sizes)


def indexed():
    owners = ("obs", np.repeat([0, 1], [*map(len, SERIES)]), {"instance_dimension": "site"})
    return contiguous().drop_vars("row_size").assign(owner=owners).sortby("time")


@pytest.mark.parametrize("layout", [incomplete, contiguous, indexed])
def test_layouts(tmp_path, layout):
    expected = quietly(SITES, daily(), daily("BBB", DEPTHS[5:] + 3, DAYS[5:]))
    layout().to_netcdf(tmp_path / "snow.nc")
    packed = save(tmp_path, gzip.compress((tmp_path / "snow.nc").read_bytes()), "snow.nc.gz")
    for given in (layout(), packed):
        xr.testing.assert_identical(quietly(given), expected)


def test_a_ragged_array_that_was_cut_is_refused():
    with pytest.raises(InputError, match="ragged"):
        read_stations(contiguous().isel(obs=slice(9, None)))


def test_the_height_of_the_instrument_is_not_that_of_the_station():
    mast = contiguous().assign_coords(height=2.0).rename(elevation="surface_altitude")
    assert list(quietly(mast).elevation) == [540, 1250]
    with pytest.raises(InputError, match="no usable elevation"):
        read_stations(mast.drop_vars("surface_altitude"))


def test_calendars():
    def dated(calendar):
        times = xr.date_range("2003-11-01", periods=181, calendar=calendar, use_cftime=True)
        return network(time=("time", times), snd=(("site", "time"), [DEPTHS[:181]] * 2, DEPTH))

    assert quietly(dated("noleap")).max_depth.values.tolist() == [[87], [87]]
    with pytest.raises(InputError, match="360_day calendar"):
        read_stations(dated("360_day"))


@pytest.mark.parametrize("stamps", ["2000-01-01", "1999-09-01", "2000-08-31", "2000-12-31"])
def test_yearly_maxima_on_a_time_axis(stamps):
    times = [pd.Timestamp(stamps) + pd.DateOffset(years=n) for n in range(3)]
    values = (("site", "time"), [[50.0, 60, 70], [80, 90, 99]])
    time = ("time", times)
    for given in (
        network(time=time, max_depth=(*values, {"units": "cm"})),
        network(time=time, snd=(*values, DEPTH | {"cell_methods": "time: maximum"})),
    ):
        stations, said = read(given)
        assert stations.max_depth.sel(station="AAA", winter=2001) == 60
        assert f"{stamps} to 2000" in said
    if stamps == "2000-01-01":
        with pytest.raises(InputError, match="one depth a year"):
            read_stations(network(time=time, snd=(*values, DEPTH)))


def test_a_dataset_is_read_by_the_rules_of_a_fit():
    stations = quietly(SITES, WINTERS)
    metres = stations.map(lambda one: one.copy(data=one / 100), keep_attrs=True)
    metres.max_depth.attrs["units"] = "m"
    xr.testing.assert_allclose(read(metres)[0], stations)
    stations.max_depth.attrs = {"long_name": "summer rain", "units": "mm"}
    xr.testing.assert_identical(quietly(stations).max_depth, stations.max_depth)
