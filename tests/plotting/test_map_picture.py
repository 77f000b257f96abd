import json
import socket
import tracemalloc

import cartopy
import cartopy.crs as ccrs
import dask
import dask.array as da
import numpy as np
import pyproj
import pytest
from affine import Affine
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.image import imread
from matplotlib.text import Text

from snowgrid import InputError, open_dem
from snowgrid.plotting import map_picture
from tests.fake_rasters import ATTRS, noise, raster

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    def refuse(*args):
        raise AssertionError("a download was attempted")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(map_picture, "DPI", 50)
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path / "empty")
    yield
    pyplot.close("all")


def texts(ax):
    return " | ".join(text.get_text() for text in ax.figure.findobj(Text))


def swiss_map(crs=None):
    heights = open_dem(resolution=4000, crs=crs).elevation
    depth = (heights / 10).assign_attrs(ATTRS)
    return depth.assign_coords(terrain=heights.variable, is_extrapolated=(heights > 2500).variable)


@pytest.mark.parametrize("crs", ["EPSG:2056", "EPSG:4326", "EPSG:3035"])
def test_a_whole_map_offline_in_any_crs(tmp_path, crs):
    ax = map_picture.plot_map(
        swiss_map(crs).assign_coords(reference="B"), path=tmp_path / "map.png"
    )
    assert isinstance(ax, GeoAxes)
    assert imread(tmp_path / "map.png").std() > 0.1
    keys = [text.get_text() for text in ax.get_legend().texts]
    assert keys == [
        "Extrapolated",
        "Swiss border (generalised)",
        "Climate divide",
        "Reference site",
    ]
    for part in ("Return level (cm)", "Beta", "50 km", "invented", "1966-2008", ATTRS["credits"]):
        assert part in texts(ax)
    assert "Alpha" not in texts(ax)
    site = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(8.78, 46.92)
    assert ax.lines[-1].get_xydata()[0] == pytest.approx(site)


def test_cells_have_their_place_and_the_colour_of_the_bar():
    values = np.array([[1.02, 1.52], [np.nan, 1.98]])
    theta = raster(values, layer="extremal_coefficient").sortby("y").T
    ax = map_picture.plot_map(theta)
    (image,), bar = ax.images, ax.child_axes[0].collections[-1]
    assert (image.origin, image.get_extent()) == ("upper", [2700000, 2700200, 1199800, 1200000])
    assert image.get_array()[1, 0, 3] == 0
    for cell in [(0, 0), (0, 1), (1, 1)]:
        assert to_hex(image.get_array()[cell] / 255) == to_hex(bar.to_rgba(values[cell]))


def test_the_sun_is_in_the_north_west():
    y, x = np.mgrid[-10:11, -10:11]
    hill = (("y", "x"), 2000 - 50 * np.hypot(x, y))
    ax = map_picture.plot_map(raster(np.ones((21, 21))).assign_coords(terrain=hill))
    brightness = ax.images[0].get_array()[..., :3].sum(axis=-1)
    assert brightness[5, 5] > brightness[5, 15] == brightness[15, 5] > brightness[15, 15]


def test_a_bare_raster_abroad_gets_no_swiss_furniture(tmp_path):
    utm = Affine(100, 0, 400_000, 0, -100, 4_400_000)
    bare = raster(noise(9, 9) * np.nan, crs="EPSG:32613", transform=utm).drop_attrs(deep=False)
    ax = map_picture.plot_map(bare, path=tmp_path / "map.pdf")
    assert ax.get_legend() is None
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_users_text_is_not_typeset(tmp_path):
    text = r"$\nonsense{$ <b> 雪"
    sites = json.dumps([{"name": "A", "label": text, "lon": 8.77, "lat": 46.93}])
    odd = raster(noise(40, 40), sites=sites, long_name=text, units=text, credits=text, layer="")
    assert texts(map_picture.plot_map(odd, path=tmp_path / "map.png")).count(text) >= 4


def test_it_draws_into_the_users_axes():
    figure = pyplot.figure()
    plain, mercator = figure.add_subplot(121), figure.add_subplot(122, projection=ccrs.Mercator())
    assert map_picture.plot_map(swiss_map(), ax=plain, title="Mine").get_title("left") == "Mine"
    assert map_picture.plot_map(swiss_map(), ax=mercator) is mercator
    assert mercator.get_extent(ccrs.PlateCarree()) == pytest.approx(
        (5.9, 10.6, 45.8, 47.9), abs=0.15
    )
    figure.canvas.draw()
    assert len(figure.axes) == 2


def test_a_large_raster_is_thinned_not_loaded(monkeypatch):
    monkeypatch.setattr(map_picture, "MOST_PIXELS", 300)
    large = raster(da.random.default_rng(0).random((4000, 4000), "f4", chunks=500), chunks=500)
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        ax = map_picture.plot_map(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ax.images[0].get_array().shape[:2] == (250, 250)
    assert peak < large.nbytes / 3


def test_a_preview_comes_from_the_overviews_and_leaves_no_state(tmp_path, monkeypatch):
    scenes, draw = [], map_picture.draw
    monkeypatch.setattr(map_picture, "MOST_PIXELS", 400)
    monkeypatch.setattr(map_picture, "draw", lambda *args: scenes.append(args[1]) or draw(*args))
    level, settings = raster(noise(600, 600), chunks=600), dict(pyplot.rcParams)
    map_picture.write_maps({tmp_path / "a.tif": level})
    means = noise(600, 600).reshape(300, 2, 300, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(scenes[0].values, means, rtol=1e-6)
    assert (pyplot.get_fignums(), dict(pyplot.rcParams)) == ([], settings)


def test_all_maps_and_their_backdrops_take_one_pass(tmp_path):
    calls, base = [], raster(noise(64, 64))
    counted = base.data.map_blocks(lambda block: calls.append(1) or block, meta=base.data._meta)
    dem = base.copy(data=counted)
    level = dem.assign_coords(terrain=dem.variable, is_extrapolated=(dem > 2500).variable)
    flag = level.copy(data=level.is_extrapolated.data).assign_attrs(layer="extrapolated")
    paths = map_picture.write_maps({tmp_path / "a.tif": level + 1, tmp_path / "b.tif": flag})
    assert len(calls) == 4
    assert all(imread(path.with_suffix(".png")).std() > 0.1 for path in paths)


def test_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"\.sel\(reference='A'\)"):
        map_picture.plot_map(raster(noise(2, 4, 4), leading={"reference": ["A", "B"]}))
    with pytest.raises(InputError, match="image format"):
        map_picture.plot_map(raster(noise(4, 4)), path=tmp_path / "map.docx")


def pictures(folder, monkeypatch, **rasters):
    monkeypatch.setattr(map_picture, "DPI", 60)
    paths = map_picture.write_maps({folder / f"{name}.tif": one for name, one in rasters.items()})
    return [imread(path.with_suffix(".png")) for path in paths]


def test_shared_parts_do_not_carry_one_map_into_the_next(tmp_path, monkeypatch):
    depth = swiss_map().compute()
    other = (depth / 500 + 1).assign_attrs(layer="extremal_coefficient", sites="", model="other")
    (alone,) = pictures(tmp_path, monkeypatch, b=other)
    np.testing.assert_array_equal(pictures(tmp_path, monkeypatch, a=depth, b=other)[1], alone)


def test_a_name_of_300_characters_gives_a_picture_of_the_usual_size(tmp_path, monkeypatch):
    name = "Oberwald" * 38
    sites = json.dumps([{"name": name, "label": name, "lon": 8.77, "lat": 46.93}])
    usual = raster(noise(40, 60), layer="")
    long = usual.assign_attrs(sites=sites, long_name=name, units=name)
    sizes = [picture.shape[:2] for picture in pictures(tmp_path, monkeypatch, a=usual, b=long)]
    map_picture.plot_map(long, path=tmp_path / "c.png")
    np.testing.assert_allclose(sizes[1], sizes[0], rtol=0.15)
    np.testing.assert_allclose(imread(tmp_path / "c.png").shape[:2], sizes[0], rtol=0.15)


def test_towns_the_climate_and_the_assumptions_are_shown():
    said = {"climate": "Climate of 2024 (1.3 °C of warming)", "comment": "Assumes open ground."}
    shown = texts(map_picture.plot_map(swiss_map().assign_attrs(said)))
    for part in ("Bern", "Genève", "Lugano", "GeoNames", "Natural Earth", *said.values()):
        assert part in shown


def test_only_the_built_in_terrain_ends_at_the_border(tmp_path, monkeypatch):
    ones = (swiss_map() * 0 + 1).reset_coords(["terrain", "is_extrapolated"], drop=True)
    built_in = ones.assign_attrs(credits="Terrain: NOAA GLOBE")
    whole, cut, further = pictures(tmp_path, monkeypatch, a=ones, b=built_in, c=built_in.fillna(1))
    colour = whole[whole.shape[0] // 2, whole.shape[1] // 2]
    areas = [(picture == colour).all(axis=-1).sum() for picture in (whole, cut, further)]
    assert areas[1] / areas[0] == pytest.approx(41_285 / (int(ones.count()) * 16), abs=0.04)
    assert areas[2] > 1.4 * areas[0]
