import numpy as np
import pandas as pd
import pytest

from snowgrid import geo
from snowgrid.places.gazetteer import Gazetteer


def near(lon, lat):
    crs = geo.utm_crs(lon, lat)
    return Gazetteer(crs, np.column_stack(geo.transform(lon, lat, geo.LON_LAT, crs)), 50_000)


@pytest.mark.parametrize(
    ("lon", "lat", "text", "label"),
    [
        (11.4, 46.8, "Bozen", "Bolzano IT"),
        (19.2, 69.6, "Tromso", "Tromsø NO"),
        (-106.8, 39.3, "Aspen, CO", "Aspen CO"),
        (-71.4, -41.2, "Bariloche", "San Carlos de Bariloche AR"),
    ],
)
def test_other_countries_have_their_towns(lon, lat, text, label):
    assert [town.label for town in near([lon], [lat]).find(text)] == [label]


def test_a_network_without_towns_finds_none():
    assert near([0.0], [-75.0]).find("Davos") == []


@pytest.mark.parametrize(("network", "least"), [("swiss-snow-long", 60), ("austria-snow", 150)])
def test_heights_agree_with_stations_of_the_same_name(shared, network, least):
    stations = pd.read_csv(shared / "data" / network / "stations.csv")
    gazetteer, errors = near(stations.lon, stations.lat), []
    crs = geo.utm_crs(stations.lon, stations.lat)
    x, y = geo.transform(stations.lon, stations.lat, geo.LON_LAT, crs)
    for n, name in enumerate(stations.get("name", stations.station)):
        for town in gazetteer.towns_called(name):
            if np.hypot(town.x - x[n], town.y - y[n]) < 1000:
                errors.append(abs(town.elevation - stations.elevation[n]))
    print(network, len(errors), np.percentile(errors, [50, 90, 100]))
    assert len(errors) >= least
    assert np.median(errors) < 20
    assert np.percentile(errors, 90) < 80
