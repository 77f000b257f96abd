import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowgrid
from tests import simulated

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("family", simulated.FAMILIES)
def test_a_saved_model_comes_back_whole(models, family, tmp_path):
    model = models(family)
    loaded = snowgrid.load_model(model.save(tmp_path / "model.json"))
    assert loaded._fitted == model._fitted
    pd.testing.assert_frame_equal(loaded.parameters, model.parameters)
    grid = simulated.grid().snowgrid
    xr.testing.assert_identical(grid.return_level(loaded, 50), grid.return_level(model, 50))


def test_the_file_holds_no_series(model, tmp_path):
    text = model.save(tmp_path / "model.json").read_text()
    maxima = simulated.stations().max_depth.values
    assert not any(f"{value:.9f}"[:-1] in text for value in maxima[maxima > 1])


def test_format_1_still_opens_and_means_the_same():
    """The fixture is a fit to simulated stations. Never rewrite it; add one for a new format."""
    model = snowgrid.load_model(FIXTURES / "format-1.json")
    kept = json.loads((FIXTURES / "format-1-results.json").read_text())
    sites = xr.Dataset({name: ("site", values) for name, values in kept["sites"].items()}).snowgrid
    found = {
        "estimate": model.parameters.estimate,
        "mean_depth": sites.mean_depth(model),
        "extremal_coefficient": sites.extremal_coefficient(model, "S3"),
        "return_level": sites.return_level(model, 50),
        "return_level_error": sites.return_level_error(model, 50),
    }
    for name, values in found.items():
        # The nugget fades in with distance, which moves the nearest site's coefficient a little.
        tolerance = 1e-5 if name == "extremal_coefficient" else 1e-7
        np.testing.assert_allclose(values, kept[name], rtol=tolerance, err_msg=name)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(format_version=99), "format 99.*Upgrade"),
        (lambda d: d.pop("format_version"), "format_version"),
        (lambda d: d.pop("stations"), "stations"),
        (lambda d: d["values"].update(range=-3), "range cannot be -3"),
        (lambda d: d["values"].update(range="__import__('os')"), r"\$.values"),
        (lambda d: d["values"].pop("band"), "band"),
        (lambda d: d["specification"].update(family="os.system"), "unknown family"),
        (lambda d: d["frame"].update(crs="EPSG:4326"), "projected"),
        (lambda d: d["frame"].update(divide=None), "divide"),
        (lambda d: d["stations"].pop(), "do not match"),
        (lambda d: d["stations"][2].update(x=None), r"stations\[2\].x"),
        (lambda d: d["mean_depth"]["covariance"].update(range=0), "covariance"),
        (lambda d: d["inference"]["covariance"].pop(), "wrong size"),
    ],
)
def test_damage_is_named(damage, message, tmp_path):
    content = json.loads((FIXTURES / "format-1.json").read_text())
    damage(content)
    (tmp_path / "broken.json").write_text(json.dumps(content))
    with pytest.raises(snowgrid.ModelFileError, match=f"broken.json.*{message}"):
        snowgrid.load_model(tmp_path / "broken.json")


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"format_version": 1, "sou', pickle.dumps(len)])
def test_other_files_are_refused(content, tmp_path):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(snowgrid.ModelFileError, match="not a snowgrid model"):
        snowgrid.load_model(tmp_path / "other.json")


def test_a_mistyped_name_gets_a_hint():
    with pytest.raises(FileNotFoundError, match="Did you mean 'swiss'"):
        snowgrid.load_model("swis")


def test_format_1_means_the_same_with_its_keys_sorted(tmp_path):
    original = snowgrid.load_model(FIXTURES / "format-1.json")
    content = json.loads((FIXTURES / "format-1.json").read_text())
    (tmp_path / "sorted.json").write_text(json.dumps(content, sort_keys=True))
    loaded = snowgrid.load_model(tmp_path / "sorted.json")
    pd.testing.assert_frame_equal(loaded.parameters, original.parameters)
    assert loaded._fitted.token == original._fitted.token


def test_a_model_is_its_own_file(model):
    assert snowgrid.load_model(model)._fitted is model._fitted


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_saved_again_in_another_encoding_opens(encoding, tmp_path):
    original = FIXTURES / "format-1.json"
    (tmp_path / "again.json").write_bytes(original.read_text().encode(encoding))
    loaded = snowgrid.load_model(tmp_path / "again.json")
    assert loaded._fitted == snowgrid.load_model(original)._fitted


def test_format_2_still_opens_and_means_the_same():
    """A fit to simulated stations with gaps, a trend and a bootstrap. Never rewrite it."""
    model = snowgrid.load_model(FIXTURES / "format-2.json")
    kept = json.loads((FIXTURES / "format-2-results.json").read_text())
    for name, values in format_2_results(model).items():
        np.testing.assert_allclose(values, kept[name], rtol=1e-6, err_msg=name)


def format_2_results(model):
    sites = simulated.as_sites(simulated.grid(2, 3, 20_000)).snowgrid
    return {
        "intervals": model.parameters[["estimate", "lower", "upper"]].to_numpy(),
        "mean_depth": sites.mean_depth(model.at(year=1980)),
        "mean_depth_error": sites.mean_depth_error(model),
        "return_level": sites.return_level(model.at(warming=1), 50),
        "predictive_level": sites.return_level(model, 50, predictive=True),
        "joint_risk": sites.joint_risk(model, "S3", 50, quantile=[0.05, 0.95]),
    }


def test_format_3_still_opens_and_means_the_same():
    """A fit to simulated stations with a covariate, a bounded trend and a nugget."""
    model = snowgrid.load_model(FIXTURES / "format-3.json")
    kept = json.loads((FIXTURES / "format-3-results.json").read_text())
    for name, values in format_3_results(model).items():
        np.testing.assert_allclose(values, kept[name], rtol=1e-6, err_msg=name)


def format_3_results(model):
    near = model.stations.iloc[:4]
    columns = {
        "x": near.x + 300,
        "y": near.y,
        "elevation": near.elevation,
        "rain": [700, 1e3, 1400, 2e3],
    }
    sites = xr.Dataset({name: ("site", list(values)) for name, values in columns.items()}).snowgrid
    return {
        "largest": near[["largest", "largest_winter"]].to_numpy(),
        "mean_depth": sites.mean_depth(model),
        "design_level": sites.design_level(model, 50),
        "joint_risk": sites.joint_risk(model, near.index[0], 50),
    }
