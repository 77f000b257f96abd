"""From assets to sample points with heights, and from those to the model's `Places`."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from snowgrid.places.heights import with_heights
from snowgrid.places.positions import within_reach
from snowgrid.places.site import GIVEN
from snowgrid.places.terrain_range import BELOW_ALL_GROUND, built_in_range
from snowgrid.portfolio import sampling
from snowgrid.portfolio.assets import Assets
from snowgrid.portfolio.sampling import Samples
from snowgrid.stations.tables.headers import unit_within
from snowgrid.stats import Array
from snowgrid.stats.places import Places
from snowgrid.terrain.dem import open_dem
from snowgrid.terrain.packing import HIGHEST

# What may be wrong with a sample's height, as bits of its `doubt`.
GUESSED, UNLIKE_GROUND, REPLACED = 1, 2, 4
_GUESS = "is only a guess from"  # as `with_heights` says of a coarse DEM


@dataclass
class Placing:
    """Keeps the credit and the files of the terrain that it has used."""

    assets: Assets
    dem: Any
    credit: str = ""
    files: list[Path] = field(default_factory=list)
    coarse: Array | None = None  # the rows of shapes that got fewer points than they need

    def __post_init__(self) -> None:
        if not (self.dem is None or isinstance(self.dem, xr.Dataset | xr.DataArray)):
            self.dem = open_dem(self.dem, chunks=512)

    def places(self, samples: Samples) -> Places:
        """Every sample point of a portfolio becomes a place here, and nowhere else."""
        return self.assets.model.with_mean_depth(self._with_covariates(samples))

    def has_covariates(self, samples: Samples) -> Array:
        if not self.assets.model.covariates:
            return np.ones(len(samples.x), bool)
        return np.isfinite(np.sum([*self._with_covariates(samples).covariates.values()], axis=0))

    def _with_covariates(self, samples: Samples) -> Places:
        """From a column with the covariate's name, else from the model's raster; or NaN."""
        model, table = self.assets.model, self.assets.table
        places = model.frame.places(samples._asdict())
        for covariate in model.covariates:
            if (column := self.assets.find(covariate.name)) is not None:
                values, typed = table.numbers(column)
                own = {**places.covariates, covariate.name: values[samples.asset]}
                places = replace(places, covariates=own)
                model.check_covariate(
                    covariate, places, typed or unit_within(table.headers[column])
                )
        return model.with_covariates(places)

    def samples(self, most: int) -> Samples:
        """Of every row that has a position. Shapes get fewer points to keep to `most`."""
        if listed := self.assets.listed:
            rows, good = listed.rows, np.flatnonzero(listed.good)
            if not self.assets.typed:
                self._look_up(rows)
            else:
                self.credit, self.files = listed.credit, listed.files
            guessed = _contains(rows["caution"], _GUESS)
            x, y, z = (rows[axis].to_numpy() for axis in ("x", "y", "elevation"))
            return Samples.of(np.arange(len(x)), x, y, z, np.ones(len(x)), guessed).take(good)
        parts, rows = sampling.simple_parts(self.assets.shapes)
        (points, at), (lines, along), (polygons, within) = (
            (parts[chosen], rows[chosen]) for chosen in shapely.get_dimensions(parts) == np.c_[:3]
        )
        nodes, begins = sampling.line_nodes(lines, along, most)
        nodes = self.heights(nodes)
        wanted = np.r_[
            sampling.line_counts(nodes, begins, self._climate),
            sampling.polygon_counts(polygons, within, self.heights, self._climate),
        ]
        counts = sampling.within_budget(wanted, begins.sum(), most - len(points))
        self.coarse = np.r_[nodes.asset[begins], within][counts < wanted / 3]
        found = [
            self.heights(sampling.at_points(points, at)),
            sampling.along_lines(nodes, begins, counts[: begins.sum()]),
            self.heights(sampling.within_polygons(polygons, within, counts[begins.sum() :])),
        ]
        return Samples.joined(found)

    def heights(self, samples: Samples) -> Samples:
        """From the assets' column, else from their shapes, else from the DEM."""
        if not len(samples.x):
            return samples
        table, given = self.assets.table, samples.elevation
        if table.has("elevation"):
            stated = table.metres("elevation")[samples.asset]
            given = np.where(np.isnan(stated), given, stated)
        # Far more often than not, such a figure is a building's own height.
        low = built_in_range(samples.x, samples.y, self.assets.model.frame.crs)[0]
        wrong = ((given < BELOW_ALL_GROUND) & np.isfinite(low)) | (np.abs(given) > HIGHEST)
        texts = {"elevation_source": GIVEN, "caution": "", "fault": ""}
        rows = pd.DataFrame(texts, pd.RangeIndex(len(given)), dtype=object).assign(
            x=samples.x, y=samples.y, elevation=np.where(wrong, np.nan, given), by_name=False
        )
        self._look_up(rows)
        kind = np.where(np.isfinite(given) & ~wrong, UNLIKE_GROUND, GUESSED)
        doubt = (rows["caution"].to_numpy() != "") * kind + REPLACED * wrong
        return samples._replace(elevation=rows["elevation"].to_numpy(), doubt=doubt.astype("i1"))

    def _look_up(self, rows: pd.DataFrame) -> None:
        credit, tiles = with_heights(rows, self.assets.model.frame.crs, self.dem)
        self.credit, self.files = credit or self.credit, tiles or self.files

    def _climate(self, samples: Samples) -> Array:
        model, known = self.assets.model, np.isfinite(samples.elevation)
        known &= within_reach(model, samples.x, samples.y)
        known[known] = self.has_covariates(samples.take(known))
        if not known.any():
            return np.full((1, len(known)), np.nan)
        found = model.locate(self.places(samples.take(known)))
        points = np.full((len(found), len(known)), np.nan)
        points[:, known] = found
        return points


def _contains(texts: pd.Series, part: str) -> Array:
    codes, distinct = pd.factorize(texts.to_numpy(object))
    return np.array([part in text for text in distinct])[codes]
