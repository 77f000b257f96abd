"""Small simulated station records, and a reader that returns its warnings."""

import warnings

import numpy as np
import pandas as pd

import snowgrid

SITES = pd.DataFrame(
    {
        "station": ["AAA", "BBB"],
        "name": ["Zürich", "Château"],
        "x": [2_600_000.0, 2_700_000.5],
        "y": [1_200_000.0, 1_150_000.0],
        "elevation": [540, 1250],
    }
)
WINTERS = pd.DataFrame(
    {
        "station": ["AAA", "AAA", "BBB", "BBB"],
        "winter": [1966, 2000, 1966, 2000],
        "max_depth_cm": [29.0, 41.5, 157.0, 113.0],
        "mean_depth_cm": [3.25, 7.0, 61.5, 40.0],
    }
)
DAYS = pd.date_range("2003-11-01", "2004-04-30")
DEPTHS = np.round(np.sin(np.linspace(0, np.pi, len(DAYS))) * 87)


def daily(code="AAA", depths=DEPTHS, days=DAYS):
    return pd.DataFrame({"station": code, "date": days, "depth_cm": depths})


def sites(*codes):
    east = 2.6e6 + 1000 * np.arange(len(codes))
    return pd.DataFrame({"station": codes, "x": east, "y": 1.2e6, "elevation": 900})


def save(folder, content, name="table.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(*inputs, **options):
    """The Dataset and the text of its warnings, which must all be snowgrid's own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dataset = snowgrid.read_stations(*inputs, **options)
    assert {warning.category for warning in caught} <= {snowgrid.SnowgridWarning}
    return dataset, "\n".join(str(warning.message) for warning in caught)


def quietly(*inputs, **options):
    dataset, said = read(*inputs, **options)
    assert not said
    return dataset


def assert_sample_winter(dataset, code="AAA"):
    """The station holds the one winter of DEPTHS."""
    station = dataset.sel(station=code, winter=2004)
    assert station.max_depth == 87
    np.testing.assert_allclose(station.winter_mean_depth, DEPTHS.mean())
