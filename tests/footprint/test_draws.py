"""Conditional winters against the map, and against plain NumPy."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import snowgrid
from snowgrid.footprint.draws import ConditionalWinters
from snowgrid.footprint.winter import Winter
from tests import simulated
from tests.checks import networks

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(far from that of the|does not fit the ground):snowgrid.SnowgridWarning"
)
CHANCES, DRAWS = np.array([0.05, 0.5, 0.95]), 8000


def drawn(model, observed, sites):
    fitted = model._fitted
    places = fitted.with_mean_depth(fitted.frame.places(sites))
    return ConditionalWinters(Winter.given(fitted, observed), places)


def assert_quantiles(draws, bounds):
    """`draws` are (site, winter) and `bounds` (chance, site). Snow-free winters tie."""
    below, up_to = ((draws < bounds[..., None] * f).mean(axis=2) for f in (1 - 1e-5, 1 + 1e-5))
    up_to[bounds == 0] = (draws == 0).mean(axis=1)[np.nonzero(bounds == 0)[1]]
    assert (below - CHANCES[:, None]).max() < 0.025 > (CHANCES[:, None] - up_to).max()


@pytest.mark.parametrize("family", ["student-copula", "schlather"])
def test_the_draws_quantiles_are_those_of_the_map(models, family):
    observed, sites = (
        simulated.stations().isel(winter=5),
        simulated.as_sites(simulated.grid(7, 9, 8000)),
    )
    new = np.arange(24) % 3 == 0
    observed = observed.assign_coords(x=observed["x"] + 3000 * new, station=range(24))
    sites = sites.pad(site=(0, 1))
    for name in sites:
        sites[name][-1] = observed[name][1].item()
    maps = sites.snowgrid.footprint(models(family), observed, CHANCES.tolist()).compute()
    winters = drawn(models(family), observed, sites)
    levels = winters(DRAWS, np.random.default_rng(0))
    assert_quantiles(levels, maps["level"].values)
    periods = -1 / np.expm1(-1 / winters.frechet(DRAWS, np.random.default_rng(0)))
    snowy = maps["level"].values[0] > 0
    assert_quantiles(periods[snowy], maps["return_period"].values[:, snowy])
    np.testing.assert_allclose(levels[-1], observed["max_depth"][1], rtol=1e-6)


def test_the_draws_are_those_of_plain_conditioning():
    """The records are so long that the margins are all but known."""
    stations = networks.network(16, 400, seed=3)
    model, observed = networks.fit(stations.isel(station=slice(12))), stations.isel(winter=7)
    sites = stations.drop_vars([*stations.data_vars, "winter"]).isel(station=slice(6, None))
    sites = sites.assign_coords(x=sites["x"] + 2000)
    given = stations.isel(station=slice(6)).drop_vars("winter_mean_depth")
    records = given["max_depth"].values
    scores = [
        stats.norm.ppf(stats.gumbel_r.cdf(row[7], *stats.gumbel_r.fit(row))) for row in records
    ]
    km = np.column_stack([np.r_[given[axis], sites[axis]] for axis in "xy"]) / 1000
    correlation = np.exp(-cdist(km, km) / model.parameters["estimate"]["range"])
    weights = np.linalg.solve(correlation[:6, :6], correlation[:6, 6:])
    frechet = drawn(model, observed.isel(station=slice(6)), sites).frechet(
        DRAWS, np.random.default_rng(1)
    )
    found = stats.norm.ppf(np.exp(-1 / frechet.astype(float)))
    np.testing.assert_allclose(found.mean(axis=1), scores @ weights, atol=0.1)
    np.testing.assert_allclose(
        np.cov(found), correlation[6:, 6:] - correlation[6:, :6] @ weights, atol=0.06
    )


def test_at_national_size_the_approximate_field_keeps_the_maps_bounds(shared, today):
    observed = snowgrid.read_stations(shared / "data/swiss-snow").sel(winter=1999)
    sites = simulated.as_sites(snowgrid.open_dem(resolution=4000).compute()).dropna("site")
    bounds = sites.snowgrid.footprint(today, observed, CHANCES.tolist())["level"].values
    levels = drawn(today, observed, sites)(1000, np.random.default_rng(2))
    below = (levels <= bounds[..., None]).mean(axis=2)[:, bounds[0] > 0]
    np.testing.assert_allclose(below.mean(axis=1), CHANCES, atol=0.006)
    assert np.abs(below - CHANCES[:, None]).max() < 0.07


def test_draws_on_a_grid_straddle_the_map_whatever_the_chunks(models):
    model, grid = models("student-copula"), simulated.grid()
    asked = {
        "seed": 2,
        "winters": 256,
        "scale": "level",
        "given": simulated.stations().isel(winter=5),
    }
    whole, cut = (one.snowgrid.simulate(model, **asked) for one in (grid, grid.chunk(7)))
    np.testing.assert_array_equal(whole, cut)
    upper = grid.snowgrid.footprint(model, asked["given"], 0.9)["level"].values
    assert (whole.values > upper)[:, upper > 0].mean() == pytest.approx(0.1, abs=0.025)
    assert whole.long_name == "Simulated snow depth of winter 1975"
