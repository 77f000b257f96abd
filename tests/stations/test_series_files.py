import warnings

import numpy as np
import pandas as pd
import pytest

from snowgrid import InputError, SnowgridWarning
from snowgrid.stations.series_files import read_series, screen_series

WINTERS = np.arange(1961, 2025)
CURVE = pd.Series(np.linspace(0.2, 1.3, len(WINTERS)).round(3), WINTERS, name="T")


@pytest.mark.parametrize("code", [-999, -99.9, 9999, 1e20])
def test_a_code_is_an_empty_cell(tmp_path, code):
    coded, empty = CURVE.mask(WINTERS == 1990, code), CURVE.mask(WINTERS == 1990)
    coded.rename_axis("winter").to_csv(tmp_path / "a.csv")
    pd.testing.assert_series_equal(read_series(tmp_path / "a.csv"), empty)
    pd.testing.assert_series_equal(screen_series(coded, WINTERS), empty)


def test_one_of_several_columns_is_named(shared):
    path = shared / "data/temperature/global.csv"
    with pytest.raises(InputError, match=r"several series: .*GMST.*global\.csv:Ocean"):
        read_series(path)
    rows = pd.read_csv(path)
    expected = dict(zip(rows.timebound_lower, rows.GMST, strict=True))
    assert read_series(f"{path}:GMST").to_dict() == expected
    assert read_series(f"{path}:timebound_lower:gmst").to_dict() == expected
    with pytest.raises(InputError, match="Did you mean 'GMST'"):
        read_series(f"{path}:GMT")


def test_a_workbook_and_winters_of_two_years(tmp_path):
    spans = CURVE.set_axis([f"{year - 1}/{year % 100:02}" for year in WINTERS])
    spans.rename_axis("Saison").to_excel(tmp_path / "a.xlsx")
    pd.testing.assert_series_equal(read_series(tmp_path / "a.xlsx"), CURVE)


def test_weather_is_named_and_the_remedy_works(shared):
    folder = shared / "data/temperature"
    weather = read_series(f"{folder}/swiss.txt:winter")
    assert weather[1865] == -2.85
    with pytest.warns(SnowgridWarning, match=r"it is weather.*rolling\(30, center=True"):
        screen_series(weather, WINTERS)
    smooth = weather.rolling(30, center=True, min_periods=1).mean()
    with warnings.catch_warnings(action="error"):
        pd.testing.assert_series_equal(screen_series(smooth, WINTERS), smooth)
        screen_series(read_series(f"{folder}/global.csv:GMST"), WINTERS)
