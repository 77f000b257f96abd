import json

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from snowgrid import InputError
from snowgrid.stations.divide_files import read_divide
from tests.stations.station_samples import save

LON_LAT = np.array([[7.0, 46.0], [8.0, 46.5], [9.5, 46.4]])
LV95 = np.transpose(Transformer.from_crs(4326, 2056, always_xy=True).transform(*LON_LAT.T))


def table(header, points):
    return header + "\n" + "".join(f"{east};{north}\n" for east, north in points)


def geojson(*shapes):
    features = [
        {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
        for shape in shapes
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def assert_line(points):
    np.testing.assert_allclose(points, LV95, rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", table("lon;lat", LON_LAT).replace(".", ",")),
        ("a.csv", table("x;y", LV95[[0, 1, 1, 2]])),
        ("a.csv", table("x;y", LV95 - [2e6, 1e6])),
        ("a.geojson", geojson(shapely.LineString(LON_LAT))),
        ("a.geojson", geojson(shapely.LineString(LV95))),
        ("a.json", geojson(shapely.LineString(LON_LAT[:2]), shapely.LineString(LON_LAT[1:]))),
    ],
)
def test_files(tmp_path, name, text):
    assert_line(read_divide(save(tmp_path, text, name), "EPSG:2056"))


def test_a_geopackage_in_its_own_crs(tmp_path):
    utm = np.transpose(Transformer.from_crs(4326, 32632, always_xy=True).transform(*LON_LAT.T))
    line = shapely.to_wkb([shapely.MultiLineString([utm[:2], utm[1:]])])
    path = tmp_path / "divide.gpkg"
    pyogrio.raw.write(path, line, [], [], crs="EPSG:32632", geometry_type="MultiLineString")
    assert_line(read_divide(path, 2056))


@pytest.mark.parametrize("points", [LON_LAT, LV95])
def test_shapely_lines(points):
    assert_line(read_divide(shapely.LineString(points), 2056))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.geojson", geojson(shapely.Polygon(LON_LAT)), "polygons, not a line"),
        ("a.geojson", geojson(shapely.MultiLineString([LON_LAT, LON_LAT + 1])), "2 separate"),
        ("a.geojson", geojson(), "nothing"),
        ("a.geojson", "{", "cannot be read"),
        ("a.csv", table("lon;lat", LON_LAT[[0, 1, 2, 0]]), "closed ring"),
        ("a.csv", table("lon;lat", [(7, 46), (8, 47), (8, 46), (7, 47)]), "crosses itself"),
        ("a.csv", table("lon;lat", LON_LAT[:1]), "fewer than two"),
        ("a.csv", table("lon;lat", LON_LAT) + "10;\n", "line 5"),
        ("a.csv", table("lon;lat", LON_LAT - [100, 0]), "far outside"),
        ("a.csv", table("a;b", LON_LAT), "lon, lat or x, y"),
    ],
)
def test_what_is_not_one_open_line_is_refused(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        read_divide(save(tmp_path, text, name), 2056)
