import numpy as np
import pytest
from scipy.stats import genextreme

from snowgrid import InputError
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
