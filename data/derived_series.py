"""Winter maxima of load or three-day increase, estimated where only depth's winter figures exist.

They are derived series, not observations. A regression gives each winter's ratio to the maximum
depth. Alone it would vary too little between winters and lower the return levels, so each winter
also gets the residual of a similar winter at a daily station.
"""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from snowgrid.model.trend import warming_in
from snowgrid.stats import Array

_DONORS = 200  # similar winters whose residuals may be borrowed


@dataclass(frozen=True)
class Relation:
    """Of log(the variable's maximum / the maximum depth) to `_terms`."""

    coefficients: Array
    donors: KDTree
    residuals: Array

    @classmethod
    def learn(cls, daily: xr.Dataset, depths: xr.Dataset) -> "Relation":
        """From the winters that have both a maximum in `daily` and figures in `depths`."""
        rows = _winters(depths).join(daily["max_depth"].to_series().rename("target"), how="inner")
        rows = rows[(rows["target"] > 0) & (rows["maximum"] > 0)]
        terms, ratios = _terms(rows), np.log(rows["target"] / rows["maximum"])
        # Shallow winters are many, and matter least.
        weights = np.sqrt(np.minimum(rows["maximum"].to_numpy(), 100))
        found = np.linalg.lstsq(terms * weights[:, None], ratios * weights)[0]
        residuals = ratios - terms @ found
        return cls(found, KDTree(_likeness(rows)), residuals.to_numpy())

    def derive(self, depths: xr.Dataset, seed: int | None) -> xr.DataArray:
        """(station, winter). Without a seed, the bare regression."""
        rows = _winters(depths)
        ratios = _terms(rows) @ self.coefficients
        if seed is not None:
            offered = np.sort(self.residuals[self.donors.query(_likeness(rows), _DONORS)[1]])
            chances = rows.groupby("station")["maximum"].transform(_spread_evenly, seed)
            ratios += offered[np.arange(len(rows)), (chances.to_numpy() * _DONORS).astype(int)]
        derived = (rows["maximum"] * np.exp(ratios)).to_xarray()
        return derived.reindex(station=depths["station"].values, winter=depths["winter"].values)


def _spread_evenly(winters: pd.Series, seed: int) -> Array:
    """One chance from each equal part of 0 to 1, so that no station is lucky in its draws."""
    rng = np.random.default_rng([seed, zlib.crc32(str(winters.name).encode())])
    return (rng.permutation(len(winters)) + rng.random(len(winters))) / len(winters)


def _winters(depths: xr.Dataset) -> pd.DataFrame:
    """Fullness, the mean depth over the maximum, tells a lasting pack from a single snowfall."""
    maximum, mean = depths["max_depth"], depths["winter_mean_depth"]
    columns = {
        "maximum": maximum,
        "fullness": (mean / maximum.clip(min=1)).clip(max=1),
        "usual": maximum.mean("winter"),
        "usual_fullness": mean.mean("winter") / maximum.mean("winter"),
    }
    rows = xr.Dataset(columns).to_dataframe(["station", "winter"])
    return rows[[*columns, "elevation"]].dropna()


def _terms(rows: pd.DataFrame) -> Array:
    size, usual = np.log1p(rows["maximum"] / 10), np.log1p(rows["usual"] / 10)
    full, height = rows["fullness"], rows["elevation"] / 1000
    warming = warming_in(rows.index.get_level_values("winter").to_numpy())
    winter = [size, size**2, full, full**2, size * full, warming, warming * size]
    return np.column_stack([np.ones(len(rows)), *winter, usual, rows["usual_fullness"], height])


def _likeness(rows: pd.DataFrame) -> Array:
    return np.column_stack([np.log1p(rows["maximum"] / 10), 4 * rows["fullness"]])
