"""The same stations give the same model in any unit, container and order."""

import numpy as np
import pandas as pd
import pytest

from snowgrid.variable import CENTIMETRES
from tests import simulated
from tests.stations.station_samples import read

QUICK = {"coordinates": (), "isotropic": True, "divide": None, "restarts": 0}
CONTAINERS = ["frames", "csv", "csv.gz", "xlsx", "netcdf", "dataset", "named"]


@pytest.fixture(scope="module")
def tables():
    stations = simulated.stations(9, 25)
    listed = stations[["x", "y", "elevation"]].to_dataframe()[["x", "y", "elevation"]].round()
    rows = stations.max_depth.to_series().round().rename("max_depth").reset_index()
    return listed.reset_index(), rows.assign(mean_depth=(rows.max_depth * 0.3).round(1))


def design_values(stations, sites):
    model = simulated.fit(stations, **QUICK)
    levels = sites.snowgrid.return_level(model, 50).values
    return np.r_[levels, sites.snowgrid.extremal_coefficient(model, "S0").values]


@pytest.fixture(scope="module")
def expected(tables):
    stations = read(*tables, depth_unit="cm")[0]
    sites = stations.drop_vars([*stations.data_vars, "winter"])
    return sites, design_values(stations, sites)


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
@pytest.mark.parametrize(("seed", "container"), list(enumerate(CONTAINERS)))
def test_one_model(tables, expected, tmp_path, seed, container):
    random = np.random.default_rng(seed)
    unit = random.choice(["mm", "dm", "m", "in", "ft"])
    listed, rows = (table.sample(frac=1, random_state=seed) for table in tables)
    rows[["max_depth", "mean_depth"]] /= CENTIMETRES[unit]
    rows.columns = ["station", "winter", f"max_depth ({unit})", f"mean_depth ({unit})"]
    if container in ("netcdf", "dataset"):
        stations = read(*tables, depth_unit="cm")[0].isel(station=random.permutation(9))
        for name in stations.data_vars:
            stations[name] = (stations[name] / CENTIMETRES[unit]).assign_attrs(units=str(unit))
        if container == "netcdf":
            stations.to_netcdf(tmp_path / "stations.nc")
            stations = read(tmp_path)[0]
    elif container == "frames":
        stations = read(rows, listed)[0]
    elif container == "named":
        rows.columns = ["Nr", "Vinter", f"Maks [{unit}]", "Middel"]
        roles = ["station", "winter", "maximum", "mean_depth"]
        stations = read(listed, rows, columns=dict(zip(roles, rows, strict=True)))[0]
    else:
        write = pd.DataFrame.to_excel if container == "xlsx" else pd.DataFrame.to_csv
        for name, table in (("stations", listed), ("winters", rows)):
            write(table, tmp_path / f"{name}.{container}", index=False)
        stations = read(tmp_path)[0]
    sites, values = expected
    np.testing.assert_allclose(design_values(stations, sites), values, rtol=2e-3)
