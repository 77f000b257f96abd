from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import snowgrid
from snowgrid.places.finder import towns_of
from snowgrid.places.sites import resolve_site, resolve_sites, with_elevations


@pytest.fixture(scope="module")
def swiss():
    return snowgrid.load_model()


@pytest.mark.parametrize(
    ("text", "code"),
    [("DAV", "DAV"), ("dav", "DAV"), ("Koppigen", "KOP"), ("santis", "SAE"), ("Basel", "BAS")],
)
def test_codes_and_names(swiss, text, code):
    assert resolve_sites(swiss._fitted, text)[0].name == code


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
    (found,) = resolve_sites(swiss._fitted, site)
    assert (found.x, found.y, found.elevation) == pytest.approx((2.6e6, 1.2e6, 540), abs=2)


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ("Davoss", "Did you mean 'Davos'"),
        (["DAV", "Davos"], "given twice"),
        ((2.35, 48.85), "more than 50 km from every station"),
        ("Wil", "More than one town.*'Wil SG', 'Wil ZH'"),
        ("Interlakken", r"Did you mean 'Interlaken'\?"),
        ("Genff", r"Did you mean 'Genève'\?"),
        ("Marseille", "Unknown station or town 'Marseille'. For a hamlet"),
        ("Interlaken/18700", "in metres"),
        ((9.8, 46.8, 15_000), "in metres"),
        ([], "No site"),
    ],
)
def test_bad_sites(swiss, sites, message):
    with pytest.raises(snowgrid.InputError, match=message):
        resolve_sites(swiss._fitted, sites)


@pytest.mark.filterwarnings("ignore:.*(You gave|have a caution):snowgrid.SnowgridWarning")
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
    sites, depths = {"low": (8.5, 47.4, 450), "high": (8.6, 46.63, 1500)}, [30, 250]
    counts = (swiss.simulate(sites, 200_000, seed=0, scale="depth") > depths).sum("site")
    table = swiss.exceedance_counts(sites, depth=depths)
    np.testing.assert_allclose(table.probability, np.bincount(counts) / 200_000, atol=0.004)


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (["Genf", "Genève", "Geneva", "Ginevra", "GENEVE"], "GVE"),
        (["Zuerich", "Zurigo", "Zürich ZH", "zurich (zh)"], "Zürich ZH"),
        (["St. Moritz", "Sankt Moritz", "Saint-Moritz", "San Murezzan"], "St_Moritz_CH_SLF"),
        (["Saentis"], "SAE"),
        (["Brügg", "Bruegg"], "Brügg"),
        (["Brugg"], "Brugg"),
        (["Buchs SG", "Buchs, SG"], "Buchs SG"),
        (["Freiburg", "Fribourg", "Friburgo"], "Fribourg"),
        (["Konstanz"], "Konstanz DE"),
    ],
)
def test_every_spelling_means_one_place(swiss, spellings, name):
    assert {resolve_sites(swiss._fitted, text)[0].name for text in spellings} == {name}


def test_each_choice_that_a_message_offers_means_its_town(swiss):
    gazetteer = towns_of(swiss._fitted)
    shared_names = [town for town in gazetteer.towns if len(gazetteer.find(town.name)) > 1]
    assert len(shared_names) > 30
    for town in shared_names:
        found = resolve_site(swiss._fitted, gazetteer.choice(town))
        assert (found.x, found.y) == pytest.approx((town.x, town.y), abs=10)


def test_a_name_takes_an_elevation(swiss):
    davos, above = resolve_sites(swiss._fitted, ["Davos", "Davos/2000"])
    assert (above.x, above.y, above.elevation, above.station) == (davos.x, davos.y, 2000, None)


def test_a_town_keeps_its_own_height_on_a_coarse_map(swiss):
    (town,) = resolve_sites(swiss._fitted, "Interlaken")
    assert town.elevation == pytest.approx(568, abs=10)
    maps, position = snowgrid.open_dem(resolution=20_000).snowgrid, (town.x, town.y, town.elevation)
    np.testing.assert_array_equal(
        maps.extremal_coefficient(swiss, "Interlaken"), maps.extremal_coefficient(swiss, position)
    )
    by_name, by_position = (
        swiss.simulate(["DAV", site], 5, seed=1, scale="depth") for site in ("Interlaken", position)
    )
    np.testing.assert_array_equal(by_name, by_position)
    with pytest.raises(snowgrid.InputError, match="no elevation for Interlaken"):
        with_elevations([replace(town, elevation=np.nan)], [900])
