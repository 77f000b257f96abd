import numpy as np
import pandas as pd
import pytest

from snowgrid import InputError, SnowgridWarning
from tests import simulated


def test_the_madogram_is_that_of_spatialextremes(rain, shared):
    expected = pd.read_csv(shared / "reference/rain-madogram.csv", index_col=[0, 1])
    found = rain.snowgrid.empirical_coefficients().set_index(["first", "second"])
    assert len(found) == 79 * 78 // 2
    found = found.loc[expected.index, expected.columns]
    np.testing.assert_allclose(found.iloc[:, 1:], expected.iloc[:, 1:], rtol=0, atol=1e-6)
    np.testing.assert_allclose(found["distance_km"], expected["distance_km"], rtol=0, atol=1e-6)


def test_a_pair_without_shared_winters_drops_out():
    stations = simulated.stations(4)
    stations["max_depth"][0, 15:] = stations["max_depth"][1, :15] = np.nan
    with pytest.warns(SnowgridWarning, match="left out: 1"):
        pairs = stations.snowgrid.empirical_coefficients("schlather-tawn")
    assert pairs["winters"].tolist() == [15, 15, 15, 15, 30]


def test_bins_pool_the_madogram_and_not_the_coefficient():
    accessor = simulated.stations().snowgrid
    pairs, bins = (
        accessor.empirical_coefficients(),
        accessor.empirical_coefficients(bins=[10, 30, 50]),
    )
    mean = pairs.groupby(pd.cut(pairs["distance_km"], [10, 30, 50]))["madogram"].mean()
    np.testing.assert_allclose(bins["extremal_coefficient"], (1 + 2 * mean) / (1 - 2 * mean))


def test_a_model_adds_its_distance_and_coefficient(model):
    stations = simulated.stations()
    pairs = stations.snowgrid.empirical_coefficients(model=model)
    mapped = stations.snowgrid.extremal_coefficient(model, "S0")
    np.testing.assert_allclose(pairs.query("first == 'S0'")["fitted"], mapped[1:], rtol=1e-6)
    bins = stations.snowgrid.empirical_coefficients(model=model, bins=4)
    assert bins["pairs"].tolist() == [69] * 4
    assert bins["farthest"].iloc[-1] == pairs["climate_distance"].max()


@pytest.mark.parametrize("bins", [0, 2.5, "ten", [5], [3, 1], [1000, 2000]])
def test_bad_bins_are_refused(bins):
    with pytest.raises(InputError, match="bins"):
        simulated.stations(4).snowgrid.empirical_coefficients(bins=bins)
