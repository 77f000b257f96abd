"""The group of each sample point: by a column of the assets, or by the polygon that it lies in."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from snowgrid.errors import InputError
from snowgrid.model.fitted_model import FittedModel
from snowgrid.portfolio.features import features_of
from snowgrid.portfolio.sampling import Samples
from snowgrid.stations.tables.headers import plain
from snowgrid.stations.tables.table import text_of
from snowgrid.stats import Array

NO_GROUP = "(none)"
_NAMES = ("name", "nom", "nome", "label", "bezeichnung")


def by_labels(labels: pd.Series) -> tuple[Array, list[Any]]:
    """Each row's group number, and the groups' sorted names. Empty cells make a group too."""
    codes, found = pd.factorize(labels.to_numpy(object), use_na_sentinel=False)
    names = [(text_of(n) if isinstance(n, str) or pd.isna(n) else n) for n in found]
    names = [int(n) if isinstance(n, float) and n.is_integer() else n for n in names]
    names = [NO_GROUP if name == "" else name for name in names]
    ordered = sorted(set(names), key=lambda name: (name == NO_GROUP, _key(name)))
    return pd.Index(ordered, dtype=object).get_indexer(names)[codes], ordered


def _key(name: Any) -> tuple[float, str]:
    return (name, "") if isinstance(name, int | float) else (0, str(name))


def read_regions(source: Any, model: FittedModel) -> tuple[Array, pd.Series]:
    """Polygons in the model's CRS, and their names: a column `name`, else the first of text."""
    features = features_of(source, "file of groups")
    if features is None:
        raise InputError("by is the name of a column, or polygons such as a GeoPackage of cantons.")
    shapes, frame = features.in_crs_of(model), features.frame
    polygons = shapely.get_dimensions(shapes) == 2
    if not polygons.any():
        raise InputError(f"{features.label} holds no polygon. Give areas, such as cantons.")
    texts = [name for name in frame if pd.api.types.infer_dtype(frame[name].dropna()) == "string"]
    named = [name for name in texts if plain(str(name)) in _NAMES]
    named += [name for name in texts if "name" in plain(str(name))]
    named += sorted(texts, key=lambda name: -frame[name].nunique())
    labels = frame[named[0]] if named else pd.Series(np.arange(1, len(frame) + 1))
    return shapely.make_valid(shapes[polygons]), labels[polygons]


def by_regions(
    samples: Samples, polygons: Array, labels: pd.Series
) -> tuple[Array, list[Any], Array]:
    """Each point's group number, the groups' names, and whether a point lies in two groups.

    Such a point counts in the first only, so that the groups add up to the total.
    """
    numbers, names = by_labels(pd.Series([*labels, NO_GROUP], dtype=object))
    group, twice = np.full(len(samples.x), -1), np.zeros(len(samples.x), bool)
    order = np.argsort(samples.x)
    x, y = samples.x[order], samples.y[order]
    shapely.prepare(polygons)
    for polygon, number in zip(polygons, numbers[:-1], strict=True):
        west, south, east, north = polygon.bounds
        start, stop = np.searchsorted(x, west), np.searchsorted(x, east, "right")
        near = start + np.flatnonzero((y[start:stop] >= south) & (y[start:stop] <= north))
        inside = order[near[shapely.intersects_xy(polygon, x[near], y[near])]]
        twice[inside] |= (group[inside] >= 0) & (group[inside] != number)
        group[inside[group[inside] < 0]] = number
    return np.where(group < 0, numbers[-1], group), names, twice
