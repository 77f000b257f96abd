"""Each owner's real file, against a plain reading of it or the reference winters."""

import re

import numpy as np
import pandas as pd
import pytest

from snowgrid import InputError, read_stations
from tests.stations.station_samples import read, sites

ANY_DAY = {"completeness": 0.001, "season": ("10-01", "04-30")}


@pytest.fixture
def folder(shared):
    return shared / "data/formats"


def assert_winters(stations, dates, depths):
    series = pd.Series(np.asarray(depths, float), pd.DatetimeIndex(dates)).dropna()
    series = series[(series.index.month > 10) | (series.index.month < 5)]
    winters = series.groupby(series.index.year + (series.index.month > 10))
    expected = winters.agg(["max", "mean", "size"])
    expected = expected[expected["size"] >= 0.9 * (181 + (expected.index % 4 == 0))]
    assert len(expected) > 15
    np.testing.assert_array_equal(stations.winter, expected.index)
    np.testing.assert_allclose(stations.max_depth[0], expected["max"])
    np.testing.assert_allclose(stations.winter_mean_depth[0], expected["mean"])


def test_the_mirror_gives_the_reference_winters(shared):
    rows = pd.read_csv(shared / "data/swiss-snow/winters.csv").query("source == 'ogd_daily'")
    stations, said = read(shared / "data/meteoswiss-mirror", sites("KLO", "PAY"))
    ours = stations.sel(station=rows.station.to_xarray(), winter=rows.winter.to_xarray())
    np.testing.assert_array_equal(ours.max_depth, rows.max_depth_cm)
    excess = ours.winter_mean_depth.values - rows.mean_depth_cm
    assert excess.min() > -0.01 and (excess < 0.01).mean() > 0.99  # the reference keeps false zeros
    assert all(f"  {code} (" in stations.findings for code in rows.station[excess > 0.01])
    joined = stations.max_depth.sel(winter=2025).dropna("station")
    assert "ABO" in joined.station  # November is in one file and January in the other
    assert stations["name"].sel(station="SAE") == "Säntis"
    assert "no usable observations: AFI, AVE" in said and "MUE (175 cm on 1967-03-21)" in said
    assert stations.credits == "Source: MeteoSwiss"


def test_nbcn(folder):
    rows = pd.read_csv(folder / "VS_NBCN.csv", sep=";", na_values="-", parse_dates=["date"])
    assert_winters(read(sites("SIO"), folder / "VS_NBCN.csv")[0], rows.date, rows.hto000d0)


def test_ecad(folder):
    path = folder / "SD_STAID000242.txt"
    rows = pd.read_csv(path, skiprows=19, skipinitialspace=True, parse_dates=["DATE"])
    stations, _ = read(sites("242"), path)
    assert_winters(stations, rows.DATE, rows.SD.where(rows.Q_SD == 0))
    assert "ECA&D" in stations.credits


def test_ghcn_is_in_millimetres(folder):
    path = folder / "USW00003870.dly"
    wide = pd.read_fwf(path, widths=[11, 6, 4] + [5, 1, 1, 1] * 31, header=None)
    wide = wide[wide[2] == "SNWD"]
    values = wide.iloc[:, 3::4].to_numpy()
    good = (values != -9999) & wide.iloc[:, 5::4].isna().to_numpy()
    dates = (wide[1].to_numpy()[:, None] * 100 + np.arange(1, 32))[good].astype(str)
    assert_winters(read(sites("USW00003870"), path)[0], dates.tolist(), values[good] / 10)


@pytest.mark.parametrize("code", ["1AD", "5WJ"])
def test_metres_under_a_bare_header(folder, code):
    path = folder / f"hs_data_{code}.csv"
    rows = pd.read_csv(path)
    stations, said = read(sites(code), path)
    dips = re.findall(r"dips.*on (\d{4}-\d\d-\d\d)", said)
    assert len(dips) == (code == "1AD")
    assert_winters(stations, rows.date, rows.hs.mask(rows.date.isin(dips)) * 100)
    assert "read as metres" in said


def test_smet(folder):
    with pytest.raises(InputError, match=r"under 90 %.*FLU2 \(2009\)"):
        read_stations(folder / "FLU2.smet")
    stations, _ = read(folder / "FLU2.smet", **ANY_DAY)
    rows = pd.read_csv(folder / "FLU2.smet", sep=r"\s+", skiprows=15, header=None, na_values=-999)
    assert stations.max_depth == rows.groupby(rows[0].str[:10])[6].median().max()
    np.testing.assert_allclose([stations.x[0], stations.y[0]], [2_791_600, 1_180_975], atol=5)
    assert (stations["name"], stations.elevation) == ("Fluela Hospiz", 2390)


def test_imis_as_saved_again_by_a_user(folder):
    paths = folder / "00_SLF_imis_stations.csv", folder / "05_SLF_daily_imis_snow.csv"
    with pytest.raises(InputError, match="No station has both"):
        read_stations(*paths)
    stations, said = read(*paths, **ANY_DAY)
    rows = pd.read_csv(paths[1], sep=";")
    expected = rows.groupby("station_code").HS.max().dropna().clip(lower=0)
    assert stations.max_depth.sel(winter=2025).to_series().to_dict() == expected.to_dict()
    assert stations["name"].sel(station="DAV2") == "Bärentälli"
    assert "below zero" in said and "SLF" in stations.credits


def test_an_automatic_station_without_snow_depth(folder):
    with pytest.raises(InputError, match="no snow depths: its column 'htoautd0' is empty"):
        read_stations(sites("VIS"), folder / "ogd-smn_vis_d_recent.csv")


def test_several_networks_together(folder):
    codes = ["242", "SIO", "5WJ", "USW00003870"]
    stations, _ = read(sites(*codes), folder)
    assert list(stations.station) == codes
    for owner in ("ECA&D", "MeteoSwiss", "GHCN"):
        assert owner in stations.credits
