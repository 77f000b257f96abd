import numpy as np
import pandas as pd
import pytest

import snowgrid
from snowgrid.model.sites import resolve_sites


@pytest.fixture(scope="module")
def swiss():
    return snowgrid.load_model()


@pytest.mark.parametrize(
    ("text", "code"),
    [("DAV", "DAV"), ("dav", "DAV"), ("Koppigen", "KOP"), ("santis", "SAE"), ("Basel", "BAS")],
)
def test_codes_and_names(swiss, text, code):
    assert resolve_sites(swiss._record, text)[0].name == code


@pytest.mark.parametrize(
    "site",
    [
        (7.43863, 46.95108, 540),
        (2_600_000, 1_200_000, 540),
        "Bern=7.43863/46.95108/540",
        "2600000,1200000,540",
    ],
)
def test_positions(swiss, site):
    (found,) = resolve_sites(swiss._record, site)
    assert (found.x, found.y, found.elevation) == pytest.approx((2.6e6, 1.2e6, 540), abs=2)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ("Davoss", "Did you mean 'Davos'"),
        ("Adelboden", "ABO.*Adelboden_CH_SLF"),
        (["DAV", "Davos"], "given twice"),
        ((46.8, 9.8), "longitude then latitude"),
        ((9.8, 46.8, 15_000), "in metres"),
        ([], "No site"),
    ],
)
def test_bad_sites(swiss, sites, message):
    with pytest.raises(snowgrid.InputError, match=message):
        resolve_sites(swiss._record, sites)


def test_a_portfolio_has_the_right_mean_count(swiss):
    rng = np.random.default_rng(0)
    places = rng.uniform([7.5, 46.5, 400], [9.5, 47.3, 2000], (60, 3))
    portfolio = pd.DataFrame(places, columns=["lon", "lat", "elevation"])
    table = swiss.exceedance_counts(portfolio, 100)
    assert table.probability.sum() == pytest.approx(1)
    assert table.probability @ table.index == pytest.approx(60 / 100, rel=0.01)
    with pytest.raises(snowgrid.InputError, match="limit of 500"):
        swiss.exceedance_counts(portfolio.sample(501, replace=True, ignore_index=True), 100)


def test_depth_thresholds_agree_with_simulated_depths(swiss):
    sites, depths = {"low": (8.5, 47.4, 450), "high": (8.6, 46.7, 1500)}, [30, 250]
    counts = (swiss.simulate(sites, 200_000, seed=0, scale="depth") > depths).sum("site")
    table = swiss.exceedance_counts(sites, depth=depths)
    np.testing.assert_allclose(table.probability, np.bincount(counts) / 200_000, atol=0.004)
