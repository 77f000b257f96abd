"""On fine grids, costly layers are interpolated. They stay within 1 % of lists of sites."""

from dataclasses import replace

import numpy as np
import pytest

import snowgrid
from snowgrid.maps.engine.boxes import Boxes
from tests import simulated

GROUP = ["DAV", "Maloja", "ABO"]
LAYERS = {
    "group": lambda g: g.joint_risk("swiss", GROUP, 50),
    "copula": lambda g: g.joint_risk("swiss-gaussian-copula", GROUP, 300, event="conditional"),
    "depth": lambda g: g.joint_risk("swiss", "Maloja", depth=200),
    "group_depth": lambda g: g.joint_risk("swiss", GROUP[:2], depth=200, event="any"),
    "bounds": lambda g: g.joint_risk("swiss", "Maloja", 50, quantile=[0.05, 0.95]),
}


@pytest.fixture(scope="module")
def engadine(shared):
    """SRTM at 50 m around the station of Maloja, across the divide's band."""
    box = (2_760_000, 1_136_000, 2_788_000, 1_164_000)
    path = shared / "data/terrain/srtm-90m/N46E009.SRTMGL3.hgt.zip"
    return snowgrid.open_dem(path, resolution=50, crs="EPSG:2056", bounds=box).compute()


def errors(layer, grid, chosen):
    found = layer(grid.snowgrid).values
    exact = layer(simulated.as_sites(grid).isel(site=chosen).snowgrid).values
    return np.abs(found.reshape(*exact.shape[:-1], -1)[..., chosen] / exact - 1)


@pytest.mark.parametrize("name", LAYERS)
def test_real_terrain_is_within_one_per_cent(engadine, name):
    grid = engadine if name == "depth" else engadine.isel(x=slice(100, 420), y=slice(200, 520))
    site = snowgrid.load_model().stations.loc["Maloja"]
    nearest = np.argsort(np.hypot(grid.y - site.y, grid.x - site.x).values, axis=None)
    found = errors(LAYERS[name], grid, np.r_[nearest[:500], nearest[500::41]])
    assert 1e-4 < found.max() < 0.01  # so it was interpolated


def test_interpolation_does_not_depend_on_the_chunks(engadine):
    grid = engadine.isel(x=slice(330), y=slice(330))
    whole, pieces = (LAYERS["copula"](g.snowgrid) for g in (grid, grid.chunk(y=200, x=130)))
    np.testing.assert_allclose(pieces, whole, rtol=1e-6)


def test_a_step_at_the_divide_stays_sharp():
    record = snowgrid.load_model("swiss-gaussian-copula")._fitted
    structure = replace(record.specification.structure, regions="stepped")
    values = {name: value for name, value in record.values.items() if name != "band"}
    specification = replace(record.specification, structure=structure)
    model = snowgrid.SnowModel(replace(record, specification=specification, values=values))
    grid = simulated.grid(330, 330, 100)
    grid["elevation"] = grid.elevation / 10 + 1500
    grid.elevation[:20] = np.nan
    chosen = np.arange(20 * 330, 330**2, 11)
    assert errors(lambda g: g.joint_risk(model, GROUP[::2], 50), grid, chosen).max() < 0.01


@pytest.mark.parametrize("axes", [3, 4])
def test_boxes_follow_a_kink_with_few_evaluations(axes):
    def function(points):
        calls.append(points.shape[1])
        x, y, z = points[:3]
        return np.exp([0.05 * np.abs(x - 0.4 * y - 1.3) + np.sin(z), 0.01 * x * points[-1]])

    calls, points = [], np.random.default_rng(0).uniform(-2, 3, (axes, 200_000))
    boxes = Boxes((4.0,) * axes, (0.02,) * axes, 0.0045, lambda lower, _: np.full(len(lower), -1))
    found = boxes(function, points)
    assert sum(calls) < points.shape[1]
    np.testing.assert_allclose(found, function(points), rtol=0.01)
    np.testing.assert_array_equal(boxes(function, points[:, :50].copy()), found[:, :50])
