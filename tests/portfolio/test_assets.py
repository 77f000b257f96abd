"""From users' files to a portfolio's sample points. All assets are simulated."""

import json
import warnings

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
import xarray as xr
from pyproj import Transformer

from snowgrid import InputError, load_model
from snowgrid.portfolio import sampling
from snowgrid.portfolio.damage import damage_table
from snowgrid.portfolio.inventory import Inventory, Question
from snowgrid.variable import DEPTH, LOAD
from tests.checks import networks

E, N = 2_600_000, 1_200_000  # Bern, at some 550 m
LINE = shapely.LineString([(E, N), (E + 3000, N), (E + 3000, N + 1000)])
SQUARE = shapely.box(E, N, E + 1000, N + 1000)
AXIS = np.arange(-975, 5000, 50)
SLOPE = xr.DataArray(
    np.tile(550 + AXIS / 100, (len(AXIS), 1)), {"y": N + AXIS, "x": E + AXIS}, name="elevation"
).assign_attrs(crs="EPSG:2056")


@pytest.fixture
def take(today):
    def inventory(assets, model=today, dem=SLOPE, **question):
        rule = {} if {"level", "damage"} & set(question) else {"return_period": 50}
        return Inventory(model._fitted, assets, Question(dem=dem, **rule, **question), 1000)

    return inventory


def buildings(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"x": E + 100.0 * np.arange(count), "y": N, **columns})


def write(path, shapes, crs=2056, layer=None, **columns):
    to_crs = Transformer.from_crs(2056, crs, always_xy=True).transform
    shapes = shapely.transform(shapes, to_crs, interleaved=False)
    fields = [np.array(values) for values in columns.values()]
    options = {"layer": layer, "crs": f"EPSG:{crs}", "geometry_type": shapes[0].geom_type}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, list(columns), **options)
    return path


@pytest.mark.parametrize(
    ("name", "crs"), [("a.gpkg", 3035), ("a.geojson", 4326), ("a.shp", 21781), ("a.shp", 32632)]
)
def test_a_line_is_the_same_from_any_file_and_crs(take, tmp_path, name, crs):
    found, direct = take(write(tmp_path / name, [LINE], crs, track=["a"])), take(LINE)
    assert (found.values, found.unit) == (pytest.approx([4], rel=1e-4), "km")
    assert found.exposure.value.sum() == pytest.approx(4, rel=1e-4)
    for samples in (found.samples, direct.samples):
        assert shapely.distance(LINE, shapely.points(samples.x, samples.y)).max() < 2
        # Three kilometres that rise from 550 m to 580 m, and one at 580 m.
        assert np.average(samples.elevation, weights=samples.size) == pytest.approx(569, abs=1)


def test_shapes_come_from_text_frames_and_the_geo_interface(take, tmp_path):
    class Layer:
        @property
        def __geo_interface__(self):
            feature = {"type": "Feature", "properties": {"v": 7}, "geometry": geometry}
            return {"type": "FeatureCollection", "features": [feature]}

    geometry = json.loads(shapely.to_geojson(SQUARE))
    pd.DataFrame({"v": [7], "WKT": [SQUARE.wkt]}).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"v": [7], "WKT": [SQUARE.wkt]}).to_excel(tmp_path / "a.xlsx", index=False)
    frame = pd.DataFrame({"v": [7], "outline": [SQUARE]})
    for source in (Layer(), frame, tmp_path / "a.csv", tmp_path / "a.xlsx"):
        found = take(source, value="v")
        assert found.exposure.value.sum() == pytest.approx(7)
        assert found.samples.size.sum() == pytest.approx(1)


def test_a_table_in_a_foreign_crs_needs_it_named(take):
    x, y = Transformer.from_crs(2056, 3035, always_xy=True).transform(E, N)
    table = pd.DataFrame({"x": [x], "y": [y]})
    assert take(table, crs=3035).samples.x == pytest.approx([E], abs=0.1)
    with pytest.raises(InputError, match="50 km"):
        take(table)


def test_polygon_points_are_even_and_keep_out_of_holes():
    ring = shapely.Point(0, 0).buffer(1000).difference(shapely.Point(500, 0).buffer(400))
    sliver = shapely.LineString([(0, 0), (9000, 9000)]).buffer(0.5)
    shapes = np.array([ring, sliver, shapely.box(0, 0, 1, 1)])
    found = sampling.within_polygons(shapes, np.arange(3), np.array([2000, 50, 1]))
    assert shapely.contains_xy(shapes[found.asset], found.x, found.y).all()
    np.testing.assert_allclose(
        np.bincount(found.asset, found.size), shapely.area(shapes) / 1e6, 1e-6
    )
    assert found.x[found.asset == 0].mean() == pytest.approx(ring.centroid.x, abs=3)
    assert np.ptp(found.x[found.asset == 1]) > 8000


def test_steep_shapes_get_more_points_and_the_budget_is_kept(take):
    flat, steep = (SLOPE.copy(data=550 + rise * (SLOPE.values - 550)) for rise in (0, 5))
    for shape in (LINE, SQUARE):
        assert len(take(shape, dem=steep).samples.x) > 1.5 * len(take(shape, dem=flat).samples.x)
    large = take(shapely.box(E, N, E + 40_000, N + 40_000), load_model("swiss"), dem=None)
    assert len(large.samples.x) <= 2000
    assert "Too large to sample finely" in large.remarks.messages[-1]


def test_heights_come_from_the_column_then_the_shape_then_the_dem(take):
    points = shapely.points([E + 25] * 4, [N] * 4, [570, 570, 0, 570])
    found = take(pd.DataFrame({"geometry": points, "height": [560, None, None, 12]}))
    assert found.samples.elevation.tolist() == [560, 570, 550.25, 550.25]
    (message,) = found.remarks.messages
    assert "cannot be above sea level" in message
    assert "25 % of the value: row 3" in message


@pytest.mark.parametrize("assets", [buildings(v=[1, 2]), LINE, SQUARE])
def test_coarse_terrain_draws_a_warning(take, assets):
    (message,) = take(assets, dem=None).remarks.messages
    assert "only a guess" in message
    assert "100 % of the value" in message


def test_every_bad_row_is_named_with_its_share(take, tmp_path):
    rows = [
        "id;x;y;value;limit",
        f"good;{E};{N};50;100",
        f"far;{E - 400_000};{N};20;100",
        f"typo;26OO;{N};10;100",
        f"open;{E};{N};20;",
        f"empty;{E};{N};;100",
        f"negative;{E};{N};-5;100",
        f"words;{E};{N};ask;100",
    ]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    found = take(tmp_path / "a.csv", value="value", level="limit")
    positions, levels, values = found.remarks.messages
    assert "2 of 7 assets, with 30 % of the value: far in line 3" in positions
    assert "typo in line 4" in positions
    assert "20 % of the value: open in line 5" in levels
    assert all(part in values for part in ("3 of 7", "is empty", "'-5'", "'ask'"))
    assert found.exposure.value.sum() == 50
    assert (found.columns()["warnings"] != "").tolist() == [False] + [True] * 6


def test_the_part_of_a_line_out_of_reach_and_a_row_without_a_shape_are_named(take):
    leaving = shapely.LineString([(E, N, 550), (E, N + 400_000, 550)])
    found = take(pd.DataFrame({"geometry": [leaving, None], "v": [3, 1]}), value="v", dem=None)
    shapeless, far, *_ = found.remarks.messages
    assert "25 % of the value: row 1" in shapeless
    assert f"{100 * (3 - found.exposure.value.sum()) / 4:.0f} % of the value: row 0" in far
    assert 0.5 < found.exposure.value.sum() < 1.5


def test_polygons_cut_a_line_into_groups(take, tmp_path):
    areas = [shapely.box(E + w, N - 500, E + w + 1000, N + 500) for w in (0, 1000, 50_000)]
    path = write(tmp_path / "by.gpkg", areas, 4326, code=["1", "2", "3"], NAME=["B", "A", "C"])
    found = take(LINE, by=path)
    assert found.group_names == ["A", "B", "(none)"]
    totals = np.bincount(found.exposure.group, found.exposure.value)
    np.testing.assert_allclose(totals, [1, 1, 2], atol=0.05)
    assert "In no group" in found.remarks.messages[0]


def test_groups_of_a_file_keep_their_numbers(take, tmp_path):
    buildings(zone=["10", "", "2", "10"]).to_csv(tmp_path / "a.csv", index=False)
    found = take(tmp_path / "a.csv", by="Zone")
    assert (found.group_names, found.exposure.group.tolist()) == ([2, 10, "(none)"], [1, 2, 0, 1])


def test_levels_take_their_units(take):
    load, table = load_model("swiss-load-2024"), buildings(**{"roof (kg/m²)": [200, 400]})
    assert take(table, load, level="roof (kg/m²)").rule.levels == pytest.approx([1.962, 3.924])
    assert take(table, load, level="200kg/m2").rule.levels == pytest.approx(1.962)
    assert take(table, level="1.5 m").rule.levels == 150
    for level, message in ((200, "more than any"), ("80 cm", "model is one of load")):
        with pytest.raises(InputError, match=message):
            take(table, load, level=level)


def test_a_damage_table_in_any_form(tmp_path):
    (tmp_path / "a.csv").write_text("Schaden (%);Höhe (m)\n0;1\n50;2,5\n")
    (tmp_path / "b.csv").write_text("250,50%\n100,0%\n")
    frame = pd.DataFrame({"damage level": [100, 250], "share": [0, 0.5]})
    forms = [tmp_path / "a.csv", tmp_path / "b.csv", frame, {100: 0, 250: 0.5}, frame.to_numpy()]
    for form in forms:
        np.testing.assert_allclose(damage_table(form, DEPTH), [[100, 250], [0, 0.5]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({1: 0, 2: 50}, "For per cent"),
        ({1: 0.5, 2: 0.1}, "less than at a lower level"),
        ([(1, 0), (1, 1)], "twice"),
        ({200: 0, 400: 1}, "more than any"),
        ({1: 0, 2: 0}, "no loss"),
    ],
)
def test_a_wrong_damage_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        damage_table(table, LOAD)


def test_refusals_name_the_remedy(take, tmp_path):
    for layer in ("a", "b"):
        write(tmp_path / "two.gpkg", [LINE], layer=layer)
    assert take(f"{tmp_path}/two.gpkg|layername=b").values == pytest.approx([4])
    (tmp_path / "broken.gpkg").write_text("no package")
    cases = [
        (tmp_path / "two.gpkg", {}, "layers a, b"),
        (tmp_path / "broken.gpkg", {}, "Cannot read"),
        ([LINE, SQUARE], {}, "do not add up"),
        (shapely.Point(4e6, 4e6), {}, "states no CRS"),
        (buildings(value=[1]), {"value": "valeu"}, "Did you mean 'value'"),
        (buildings(value=[0, None]), {"value": "value"}, "above zero"),
        (buildings(value=[1]), {"by": "canton"}, "no column 'canton'"),
        (buildings(value=[1]), {"by": LINE}, "no polygon"),
    ]
    for source, question, message in cases:
        with pytest.raises(InputError, match=message):
            take(source, **question)


def test_covariates_come_from_a_column_or_the_raster_and_gaps_are_named(take):
    stations = networks.network(20, 30)
    rain = 1000 + (stations.x - stations.x.min()).to_numpy() / 100
    with warnings.catch_warnings(action="ignore"):
        model = networks.fit(stations.assign_coords(rain=("station", rain)), covariates=["rain"])
    x, y = float(stations.x.mean()), float(stations.y.mean())
    table = pd.DataFrame({"x": x, "y": y, "elevation": 900, "rain": [1200, None, 1300]})
    found = take(table, model, dem=None)
    assert found.exposure.places.covariates["rain"].tolist() == [1200, 1300]
    assert "covariate has no value: 1 of 3 assets, with 33 %" in found.remarks.messages[0]
    east, north = x + np.arange(-60_000, 60_000, 1000), y + np.arange(-60_000, 60_000, 1000)
    cells = np.tile(1000 + (east - float(stations.x.min())) / 100, (len(north), 1))
    raster = xr.DataArray(cells, {"y": north, "x": east}, attrs={"crs": "EPSG:2056"})
    found = take(table, model.with_covariates({"rain": raster}), dem=None)
    assert found.exposure.places.covariates["rain"][1] == pytest.approx(rain.mean(), abs=1)
