import numpy as np
import pytest
from scipy.stats import genextreme

from snowgrid import InputError
from snowgrid.maps.layers.simulated_field import simulated_field
from snowgrid.places.sites import resolve_sites
from snowgrid.portfolio.simulation import simulate_sites
from snowgrid.results.snow_model import fitted_model_of
from tests import simulated


@pytest.mark.parametrize("family", simulated.FAMILIES)
def test_a_field_is_lazy_seeded_and_independent_of_chunks(family, models, no_compute):
    grid, model = simulated.grid(), models(family)
    grid["elevation"][:4, :5] = np.nan
    with no_compute():
        whole = grid.snowgrid.simulate(model, seed=3)
        pieces = grid.chunk(y=4, x=5).snowgrid.simulate(model, seed=3, winters=2)
    assert whole.attrs["layer"] == "simulated_field"
    assert pieces.dims == ("winter", "y", "x")
    whole, pieces = whole.to_numpy(), pieces.to_numpy()
    np.testing.assert_allclose(pieces[0], whole, rtol=1e-6)
    np.testing.assert_array_equal(whole > 0, grid["elevation"].notnull())
    assert not (pieces[1] == whole).any()


def test_depths_are_the_same_winter_through_the_cells_gev(model):
    grid = simulated.grid(8, 9)
    frechet, depth = (grid.snowgrid.simulate(model, seed=1, scale=s) for s in ("frechet", "depth"))
    location, scale, shape = grid.snowgrid.gev_parameters(model).to_dataarray().to_numpy()
    expected = genextreme.ppf(
        np.exp(-1 / frechet.to_numpy().astype(float)), -shape, location, scale
    )
    np.testing.assert_allclose(depth, expected.clip(0), rtol=1e-3)
    assert depth.attrs["units"] == "cm"
    assert not np.allclose(frechet, grid.snowgrid.simulate(model, seed=2))


def test_independent_regions_are_simulated_independently():
    stations = simulated.stations()
    model = simulated.fit(
        stations, "schlather", "exponential", ("elevation",), regions="independent", restarts=0
    )
    sites = stations.sortby("y").isel(station=[0, 1, -2, -1])
    fields = sites.snowgrid.simulate(model, seed=0, winters=60).compute(scheduler="synchronous")
    together = np.corrcoef(np.exp(-1 / fields.to_numpy()).T)
    assert min(together[0, 1], together[2, 3]) > 0.35 > np.abs(together[:2, 2:]).max()


@pytest.mark.parametrize(
    "bad", [{"seed": None}, {"seed": -1}, {"winters": 0}, {"winters": 10**6}, {"scale": "cm"}]
)
def test_bad_arguments_are_refused(model, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulated.grid().snowgrid.simulate(model, **{"seed": 0} | bad)


@pytest.mark.filterwarnings("ignore:The elevation of these stations")
@pytest.mark.parametrize("route", ["whole", "by blocks"])
def test_predictive_fields_add_errors_of_the_stated_size(route, today, monkeypatch):
    if route == "by blocks":
        monkeypatch.setattr("snowgrid.limits.RISK_POINTS", 1)
        monkeypatch.setattr("snowgrid.stats.simulation.fields._FREQUENCIES", 40)
    grid = simulated.grid(6, 6, 12_000)
    drawn, known = (
        simulated_field(grid.snowgrid._on_grid(today), 1, 60, "depth", predictive).to_numpy()
        for predictive in (True, False)
    )
    pieces = simulated_field(grid.chunk(x=4).snowgrid._on_grid(today), 1, 2, "depth", True)
    np.testing.assert_allclose(pieces, drawn[:2], rtol=1e-4)
    level, upper = (grid.snowgrid.return_level(today, 10, quantile=q) for q in (None, 0.8413))
    with np.errstate(invalid="ignore"):
        errors = np.log(drawn / known) / np.log(upper / level).to_numpy()
    assert np.nanmean(errors) == pytest.approx(0, abs=0.2)
    assert np.nanstd(errors) == pytest.approx(1, abs=0.12)


def test_predictive_draws_at_sites_pass_the_predictive_level_as_often_as_it_says(today):
    model, sites = fitted_model_of(today), simulated.as_sites(simulated.grid(2, 2, 30_000))
    rows = np.column_stack([sites[name] for name in ("x", "y", "elevation")])
    found = resolve_sites(model, [tuple(row) for row in rows])
    drawn = simulate_sites(model, found, 50_001, 1, "depth", predictive=True).to_numpy()
    level = sites.snowgrid.return_level(today, 50, predictive=True).to_numpy()
    np.testing.assert_allclose((drawn > level).mean(axis=0), 0.02, rtol=0.1)
    with pytest.raises(InputError, match="scale"):
        simulate_sites(model, found, 1, 1, "frechet", predictive=True)


def test_a_copula_field_has_the_dependence_of_the_joint_risk_map(today):
    sites = simulated.as_sites(simulated.grid(4, 5, 3000))
    hit = sites.snowgrid.simulate(today, seed=1, winters=1000).to_numpy() > -1 / np.log(0.5)
    first = tuple(float(sites[name][0]) for name in ("x", "y", "elevation"))
    expected = sites.snowgrid.joint_risk(today, first, 2) * 2
    np.testing.assert_allclose(hit[hit[:, 0]].mean(axis=0), expected, atol=0.06)
