"""The stations and the rain are simulated."""

import numpy as np
import pandas as pd
import pytest

from snowgrid import SnowgridWarning
from tests.model.test_covariates import RAIN, X, Y, model, rain_at, stations  # noqa: F401


@pytest.mark.filterwarnings("ignore::snowgrid.SnowgridWarning")
def test_a_column_and_a_raster_give_one_answer(model):  # noqa: F811
    sites = pd.DataFrame({"x": X[[20, 30, 40]], "y": Y[[20, 30, 40]], "elevation": 1500})
    own = sites.assign(rain=rain_at(sites.x, sites.y))
    attached = model.with_covariates({"rain": RAIN})
    np.testing.assert_allclose(
        model.site(own).table.design_level, attached.site(sites).table.design_level, rtol=1e-5
    )
    np.testing.assert_allclose(
        model.simulate(own, 3, seed=0, scale="level"),
        attached.simulate(sites, 3, seed=0, scale="level"),
        rtol=1e-5,
    )
    own.loc[1:, "rain"] = np.nan, 9000
    with pytest.warns(SnowgridWarning, match="1: The covariate rain has no value"):
        table = model.site(own).table.iloc[::5]
    assert table.level.isna().tolist() == [False, True, False]
    assert "outside the stations' range of rain" in table.warnings.iloc[2]
