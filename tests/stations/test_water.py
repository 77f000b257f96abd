import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from benchmarks.water import scored_peaks
from snowgrid.errors import InputError
from snowgrid.stations.water import water_equivalent
from snowgrid.stats.snowpack import water_from_depth


@pytest.fixture(scope="module")
def depth():
    """Simulated: random walks from bare ground."""
    steps = np.random.default_rng(0).integers(-4, 7, (2, 120, 3))
    values = np.maximum(steps.cumsum(axis=1), 0).astype(float)
    time = pd.date_range("2000-11-01", periods=120)
    return xr.DataArray(values, {"time": time, "x": [1, 2, 3]}, ("y", "time", "x"))


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_peaks_at_stations_that_the_calibration_never_saw(shared):
    peaks = scored_peaks(shared)
    assert peaks["modelled_mm"].notna().all()
    for name, rows in peaks.groupby("set"):
        ours, theirs = (rows[model] - rows["measured_mm"] for model in ("modelled_mm", "hs2swe_mm"))
        assert (ours**2).mean() <= (theirs**2).mean()
        if name != "Col de Porte":
            assert abs(ours.mean()) <= 0.04 * rows["measured_mm"].mean()
            stations = rows.groupby("station")[["modelled_mm", "measured_mm"]]
            for figure, margin in (stations.max(), 0.05), (stations.std(), 0.1):
                ratio = (figure["modelled_mm"] / figure["measured_mm"]).median()
                assert ratio == pytest.approx(1, abs=margin)


def test_labels_and_layout_are_kept(depth):
    labelled = depth.assign_attrs(valid_max=800).assign_coords(x=depth.x.assign_attrs(units="m"))
    water = water_equivalent(labelled)
    assert water.dims == depth.dims and water.x.attrs == {"units": "m"}
    assert water.attrs["units"] == "mm" and "valid_max" not in water.attrs
    np.testing.assert_array_equal(water[1, :, 2], water_from_depth(depth[1, :, 2].values))


@pytest.mark.parametrize(("units", "size"), [("m", 100), ("Millimetres", 0.1), ("in", 2.54)])
def test_units(depth, units, size):
    other = (depth / size).astype("float32").assign_attrs(units=units)
    xr.testing.assert_allclose(water_equivalent(other), water_equivalent(depth))


@pytest.mark.parametrize("chunks", [{"time": 7}, {"x": 1}, {"time": 50, "y": 1}])
def test_lazy_whatever_the_chunks(depth, chunks, no_compute):
    with no_compute():
        water = water_equivalent(depth.chunk(chunks))
    assert water.chunks
    xr.testing.assert_identical(water.compute(), water_equivalent(depth))


def test_shuffled_and_absent_dates(depth):
    kept = np.random.default_rng(0).permutation(np.r_[0:40, 44:120])
    gappy = depth.where(depth.time.isin(depth.time[kept]))
    expected = water_equivalent(gappy).isel(time=kept)
    xr.testing.assert_identical(water_equivalent(depth.isel(time=kept)), expected)


@pytest.mark.parametrize(
    "time",
    [
        xr.date_range("2000-11-01", periods=120, calendar="360_day", use_cftime=True),
        pd.date_range("2000-03-01", periods=120, tz="Europe/Zurich"),
        pd.date_range("2000-11-01", periods=120) + pd.to_timedelta(np.tile([8, 6], 60), "h"),
    ],
    ids=["a model's calendar", "summer time", "changing hours"],
)
def test_other_clocks(depth, time):
    water = water_equivalent(depth.assign_coords(time=time))
    np.testing.assert_array_equal(water, water_equivalent(depth))


def test_no_days(depth):
    assert water_equivalent(depth.isel(time=slice(0))).shape == (2, 0, 3)


def test_snow_of_unknown_history_is_reported(depth):
    with pytest.warns(snowgrid.SnowgridWarning, match="before the record starts"):
        assert water_equivalent(depth + 100).isnull().all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda depth: depth.to_dataset(name="depth"), "not a Dataset"),
        (lambda depth: depth.rename(time="date"), "no time dimension"),
        (lambda depth: depth.assign_coords(time=np.arange(120)), "must hold a date"),
        (lambda depth: depth.isel(time=[0, 1, 1]), "2000-11-02 has more than one"),
        (lambda depth: depth.resample(time="6h").ffill(), "resample"),
        (lambda depth: depth.resample(time="MS").mean(), "days apart"),
        (lambda depth: depth.assign_attrs(units="kg m-2"), "cannot be in"),
        (lambda depth: depth.astype(str), "not numbers"),
    ],
)
def test_refusals_name_the_cause(depth, spoil, cause):
    with pytest.raises(InputError, match=cause):
        water_equivalent(spoil(depth))
