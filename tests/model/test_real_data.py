"""Fits to the real stations, against R and against figures worked out independently."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from tests.simulated import fit

TABLE_1 = {
    "range": 447.45,
    "angle_north": 0.36,
    "across_north": 4.98,
    "elevation_north": 274.7,
    "mean_depth_north": 1.26,
    "angle_south": 0.17,
    "across_south": 4.70,
    "elevation_south": 406.5,
    "mean_depth_south": 6.41,
    "region": 449.4,
    "band": 5,
}


def deviance(model):
    return -2 * model.log_likelihood / 127


@pytest.fixture(scope="module")
def refit(snow):
    return fit(snow, fixed={"band": 5})


def test_likelihood_under_table_1(snow):
    assert fit(snow, fixed=TABLE_1).log_likelihood == pytest.approx(-1474194.30, abs=1)
    published = snowgrid.load_model("blanchet-davison-2011")
    assert published.log_likelihood == pytest.approx(-1474194.30, abs=1)
    assert published.parameters.estimate.to_dict() == TABLE_1


def test_pairs_under_table_1(snow, shared):
    for pair in pd.read_csv(shared / "reference/snow-table1-pairs.csv").itertuples():
        site = snow.sel(station=[pair.second]).snowgrid
        theta = site.extremal_coefficient("blanchet-davison-2011", pair.first)
        risk = site.joint_risk("blanchet-davison-2011", pair.first, [10, 50])
        expected = [pair.extremal_coefficient, pair.both_exceed_10y, pair.both_exceed_50y]
        np.testing.assert_allclose([*theta.values, *risk.values[:, 0]], expected, atol=1e-5)


def test_refit_with_the_papers_band(refit):
    assert refit.converged
    assert deviance(refit) <= 23213.30
    assert refit.clic / 127 == pytest.approx(23219.0, abs=0.1)
    north = refit.parameters.iloc[:5]
    np.testing.assert_allclose(north.estimate, [419, 0.381, 5.08, 223, 1.31], rtol=0.01)
    np.testing.assert_allclose(north.standard_error, [53, 0.032, 0.59, 27, 0.27], rtol=0.03)


def test_a_free_band_is_no_worse(snow, refit):
    with pytest.warns(snowgrid.SnowgridWarning, match="Snowless.*LUG.*below -0.5.*Zuoz"):
        free = snow.snowgrid.fit()
    assert free.log_likelihood >= refit.log_likelihood
    assert free.parameters.status["band"] == "not differentiable"


@pytest.mark.parametrize(
    ("family", "correlation", "known", "clic"),
    [
        ("smith", None, 23381.42, 23403.4),
        ("schlather", "exponential", 23213.47, 23219.5),
        ("brown-resnick", None, 23141.41, 23172.8),
    ],
)
def test_other_families_on_snow(snow, family, correlation, known, clic):
    model = fit(snow, family, correlation, fixed={"band": 5})
    assert deviance(model) <= known + 0.05
    assert model.clic / 127 == pytest.approx(clic, abs=0.5)


@pytest.mark.parametrize("name", ["swiss", "swiss-gaussian-copula"])
def test_built_in_models_are_fits_to_the_real_stations(snow, name):
    built_in = snowgrid.load_model(name)
    values = built_in.parameters.estimate.to_dict()
    structure = built_in._fitted.specification.structure
    again = fit(
        snow,
        built_in.family,
        built_in.correlation,
        structure.coordinates,
        regions=structure.regions,
        transformations=structure.transformations,
        nugget="nugget" in values,
        fixed=values,
    )
    assert again.log_likelihood == pytest.approx(built_in.log_likelihood, abs=0.1)
    assert built_in.converged
    assert built_in.clic / 127 <= 23173
    for layer in ("mean_depth", "gev_parameters"):
        ours, fresh = (getattr(snow.snowgrid, layer)(m).compute() for m in (built_in, again))
        xr.testing.assert_allclose(ours, fresh, rtol=1e-3)


@pytest.mark.parametrize("row", range(7))
def test_rain_fits_match_r(rain, shared, row):
    known = pd.read_csv(shared / "reference/rain-fits.csv", keep_default_na=False).iloc[row]
    wanted = {k: float(v) for k, v in (part.split("=") for part in known.parameters.split())}
    model = fit(rain, known.family, known.correlation or None, (), known.family != "smith")
    assert known.log_likelihood - 0.1 <= model.log_likelihood <= known.log_likelihood + 2
    found = model.parameters.estimate.rename({"degrees_of_freedom": "DoF"}).to_dict()
    if known.family == "smith":
        cos, sin = np.cos(found["angle"]), np.sin(found["angle"])
        axes = (
            np.array([[cos, sin], [-sin / found["across"], cos / found["across"]]]) * found["range"]
        )
        found = dict(zip(wanted, (axes.T @ axes)[np.triu_indices(2)], strict=True))
    assert found == pytest.approx(wanted, rel=0.01)


def test_rain_drops_what_it_cannot_supply(rain):
    with pytest.warns(snowgrid.SnowgridWarning) as caught:
        model = rain.snowgrid.fit()
    text = " ".join(str(warning.message) for warning in caught)
    assert "mean_depth coordinate is dropped" in text
    assert "region coordinate is dropped" in text
    assert list(model.parameters.index) == ["range", "angle", "across", "elevation"]


def test_the_fit_does_not_depend_on_the_swiss_grid(shared, refit):
    folder = shared / "data/swiss-snow"
    old = snowgrid.read_stations(folder / "stations.csv", folder / "winters.csv", crs="EPSG:21781")
    assert fit(old, fixed={"band": 5}).log_likelihood == pytest.approx(
        refit.log_likelihood, abs=0.05
    )
