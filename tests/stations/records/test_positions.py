import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from snowgrid import InputError, read_stations
from tests.stations.station_samples import SITES, WINTERS, quietly, read

LV95 = SITES[["x", "y"]].to_numpy()
LV03 = LV95 - [2e6, 1e6]
LON_LAT = np.transpose(Transformer.from_crs(2056, 4326, always_xy=True).transform(*LV95.T))
TYROL = np.array([[12.4, 47.3], [13.0, 47.1]])


def listed(points, names=("x", "y")):
    return SITES.drop(columns=["x", "y"]).join(pd.DataFrame(points, columns=names))


def positions(stations):
    return np.column_stack([stations.x, stations.y])


@pytest.mark.parametrize(
    "table",
    [
        listed(LV03),
        listed([LV95[0], LV03[1]]),
        listed(LV03 / 1000, ("x_km", "y_km")),
        listed(LON_LAT),
        listed(LON_LAT, ("lon", "lat")),
    ],
)
@pytest.mark.parametrize("crs", [None, 32632, 32633])
def test_swiss_coordinates_give_the_same_positions(table, crs):
    stations = quietly(table, WINTERS, crs=crs)
    expected = Transformer.from_crs(2056, crs or 2056, always_xy=True).transform(*LV95.T)
    assert stations.rio.crs.to_epsg() == (crs or 2056)
    np.testing.assert_allclose(positions(stations), np.transpose(expected), rtol=0, atol=0.01)


@pytest.mark.parametrize(
    "table",
    [
        listed(LV95[:, ::-1]),
        listed(LV03[:, ::-1]),
        listed(LON_LAT, ("lat", "lon")),
        listed([LON_LAT[0], LON_LAT[1, ::-1]], ("lon", "lat")),
    ],
)
def test_swapped_axes_are_put_in_order_and_named(table):
    stations, said = read(table, WINTERS)
    np.testing.assert_allclose(positions(stations), LV95, rtol=0, atol=0.01)
    assert "swapped" in said


def test_degrees_minutes_and_seconds():
    sexagesimal = listed([["7°30'", "46°45'36\"N"], ["+008:15:00", "46,5"]], ("lon", "lat"))
    decimal = listed([[7.5, 46.76], [8.25, 46.5]], ("lon", "lat"))
    np.testing.assert_allclose(*(positions(quietly(t, WINTERS)) for t in (sexagesimal, decimal)))


def test_other_countries():
    stations = quietly(listed(TYROL, ("lon", "lat")), WINTERS)
    assert stations.rio.crs.to_epsg() == 32633
    projected = listed(positions(stations))
    np.testing.assert_array_equal(quietly(projected, WINTERS, crs=32633).x, stations.x)
    with pytest.raises(InputError, match="--crs"):
        read_stations(projected, WINTERS)


def test_british_numbers_are_not_taken_for_lv03():
    london = [[530e3, 180e3], [540e3, 190e3]]
    np.testing.assert_array_equal(positions(quietly(listed(london), WINTERS, crs=27700)), london)


@pytest.mark.parametrize(
    ("table", "crs", "words"),
    [
        (listed(TYROL, ("lat", "lon")), None, "tropics"),
        (listed([[40, -110], [41, -111]], ("lon", "lat")), None, "swapped"),
        (listed([[-110, 40], [-111, 41]], ("lon", "lat")), 2056, "far outside"),
        (listed(LV03 / 1000), 2056, "in metres"),
        (pd.concat([SITES, listed(LV95 + 9000)]), None, "two places 13 km apart"),
        (pd.concat([SITES, listed(LV95 * [1, 10])[:1]]), None, "AAA lie outside the Swiss grid"),
    ],
)
def test_unlikely_positions_are_refused(table, crs, words):
    with pytest.raises(InputError, match=words):
        read_stations(table, WINTERS, crs=crs)


def test_a_remote_station_is_named():
    table = pd.DataFrame({"station": ["AAA", "C", "BBB"], "lon": 8, "lat": [46, 46.1, 64]})
    _, said = read(table.assign(elevation=900), WINTERS, WINTERS[:1].assign(station="C"))
    assert said.endswith("check the position of BBB.")


def test_stations_at_one_position_are_both_kept():
    assert quietly(listed([LV95[0], LV95[0] + 0.001]), WINTERS).sizes["station"] == 2


def test_of_two_lists_the_first_is_used():
    stations, said = read(SITES, listed(LV95 + np.array([[500], [0]])), WINTERS)
    np.testing.assert_array_equal(positions(stations), LV95)
    assert said.endswith("the first is used: AAA.")
