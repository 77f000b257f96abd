import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely

from snowgrid import SnowgridError
from snowgrid.export.geopackage import write_stations
from tests.fake_rasters import contents, disk_full_at

pytestmark = pytest.mark.filterwarnings("error")
TABLE = pd.DataFrame(
    {
        "x": [2_600_000.0, 2_700_000.0],
        "y": [1_200_000.0, 1_100_000.0],
        "name": ["=Zürich'; <b>", None],
        "shape": [0.2, np.nan],
        "winters": pd.array([43, None], "Int64"),
        "held_out": [True, False],
        "fid": ["a", "a"],
    },
    index=["007", "NA"],
)


def test_points_and_columns_survive(tmp_path):
    path = write_stations(TABLE, "EPSG:2056", tmp_path / "stations.gpkg")
    header, _, points, _ = pyogrio.raw.read(path)
    assert header["crs"] == "EPSG:2056"
    assert shapely.from_wkb(points[1]) == shapely.Point(2_700_000, 1_100_000)
    with closing(sqlite3.connect(path)) as database:
        rows = database.execute("select station, name, shape, winters, held_out from stations")
        assert list(rows) == [("007", "=Zürich'; <b>", 0.2, 43, 1), ("NA", None, None, None, 0)]


@pytest.mark.parametrize("room", [20_000, 90_000])
def test_a_full_disk_leaves_the_earlier_file(tmp_path, room):
    write_stations(TABLE[:1], 2056, tmp_path / "stations.gpkg")
    before = contents(tmp_path)
    with disk_full_at(room), pytest.raises(SnowgridError, match="Cannot write"):
        write_stations(TABLE, 2056, tmp_path / "stations.gpkg")
    assert contents(tmp_path) == before
