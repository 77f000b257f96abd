import numpy as np
import pandas as pd
import pytest
import xarray as xr

from snowgrid import InputError, read_stations
from tests.stations.station_samples import (
    DEPTHS,
    SITES,
    WINTERS,
    assert_sample_winter,
    daily,
    quietly,
    read,
    save,
)


def unitless(depths, code="AAA"):
    return daily(code, depths).rename(columns={"depth_cm": "hs"})


@pytest.mark.parametrize(("unit", "per_cm"), [("m", 0.01), ("mm", 10)])
def test_stated_units_give_the_same_stations(tmp_path, unit, per_cm):
    rows = WINTERS.copy()
    rows.iloc[:, 2:] *= per_cm
    rows.columns = rows.columns.str.replace("_cm", f"_{unit}")
    path = save(tmp_path, rows.to_csv(index=False))
    xr.testing.assert_identical(quietly(SITES, path), quietly(SITES, WINTERS))


@pytest.mark.parametrize(("scale", "unit"), [(100, "metres"), (1, "cm")])
def test_an_evident_unit_is_used_and_named(scale, unit):
    stations, said = read(SITES[:1], unitless(DEPTHS / scale))
    assert_sample_winter(stations)
    assert f"read as {unit}" in said


def test_missing_codes_do_not_make_metres_look_like_centimetres():
    depths = np.where(np.arange(len(DEPTHS)) % 15 == 0, 999, DEPTHS / 100)
    assert read(SITES[:1], unitless(depths))[0].max_depth == 87


@pytest.mark.parametrize(
    "rows",
    [
        unitless(np.round(DEPTHS / 100, 1)),
        unitless(DEPTHS * 10),
        pd.concat([unitless(DEPTHS), unitless(DEPTHS / 100, "BBB")]),
        unitless(DEPTHS / 100).set_axis(["station_code", "measure_date", "HS"], axis=1),
    ],
)
def test_a_doubtful_unit_is_refused(rows):
    with pytest.raises(InputError, match="--depth-unit"):
        read_stations(SITES, rows)


def test_the_option_applies_only_where_no_unit_is_stated():
    stations = quietly(SITES, unitless(DEPTHS * 10), daily("BBB"), depth_unit="mm")
    assert_sample_winter(stations)
    assert_sample_winter(stations, "BBB")


def test_a_unit_in_the_title_or_the_cells(tmp_path):
    titled = save(tmp_path, "Snow depth in mm\n" + unitless(DEPTHS * 10).to_csv(index=False))
    assert_sample_winter(quietly(SITES[:1], titled))
    assert_sample_winter(quietly(SITES[:1], unitless([f"{depth / 100} m" for depth in DEPTHS])))


def test_metres_under_a_header_in_cm_are_named():
    assert "may be metres" in read(SITES[:1], daily(depths=DEPTHS / 100))[1]
