"""A winter whose daily records end before its season does."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

import snowgrid
from snowgrid.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
SITES = pd.DataFrame({"station": ["A", "B"], "lon": [9.8, 9.6], "lat": 46.8, "elevation": 1700})


def days(last):
    """Simulated: each winter's snow deepens by 1 cm a day from 1 November, and is gone in May."""
    dates = pd.date_range("2017-07-01", last)
    age = (dates - pd.to_datetime([f"{d.year - (d.month < 11)}-11-01" for d in dates])).days
    depth = np.where(age < 181, age, np.maximum(180 - 9 * (age - 180), 0))
    return pd.concat(pd.DataFrame({"station": s, "date": dates, "depth_cm": depth}) for s in "AB")


@pytest.mark.parametrize(("last", "deepest"), [("2018-12-11", 40), ("2019-01-30", 90)])
def test_the_maxima_are_those_so_far(last, deepest):
    assert snowgrid.read_stations(SITES, days(last))["winter"].values.tolist() == [2018]
    found = snowgrid.read_stations(SITES, days(last), so_far=True)
    assert found["max_depth"].values.tolist() == [[180, deepest]] * 2
    assert found["so_far"].to_series().dropna().to_dict() == {2019: pd.Timestamp(last)}
    assert snowgrid.read_stations(found)["so_far"].variable.equals(found["so_far"].variable)
    for variable in ("load", "3-day-increase"):
        maxima = snowgrid.read_stations(SITES, days(last), so_far=True, variable=variable)[
            "max_depth"
        ]
        assert (maxima.sel(winter=2019) > 0).all()
        assert (maxima.sel(winter=2019) <= maxima.sel(winter=2018)).all()


def test_a_winter_that_is_nearly_over_is_marked_unasked():
    assert snowgrid.read_stations(SITES, days("2019-04-20"))["so_far"].notnull().sum() == 1
    assert "so_far" not in snowgrid.read_stations(SITES, days("2019-04-30"), so_far=True)


def test_the_command_says_so_in_names_and_titles(tmp_path):
    SITES.to_csv(tmp_path / "stations.csv", index=False)
    days("2019-01-30").to_csv(tmp_path / "days.csv", index=False)
    words = [*tmp_path.glob("*.csv"), "--winter=2019", "--quantile=0.5", "--resolution=20000"]
    result = CliRunner().invoke(main, ["footprint", *map(str, words), f"--out={tmp_path / 'out'}"])
    assert "so far (to 2019-01-30)" in result.stderr
    with rasterio.open(tmp_path / "out/footprint_level_2019_so_far_2019-01-30.tif") as file:
        assert "so far (to 2019-01-30)" in file.tags()["title"]
