"""One place as it was understood, and the step from such places to a model's `Places`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snowgrid.errors import InputError
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.gazetteer import Town
from snowgrid.stats.places import Places
from snowgrid.terrain.packing import HIGHEST, LOWEST

# Where an elevation comes from.
GIVEN, STATION, TOWN = "your input", "the station", "GeoNames, at the town's centre"
ESTIMATED = "an estimate for the postcode area"


@dataclass(frozen=True)
class Site:
    name: str
    label: str
    x: float  # metres in the model's CRS
    y: float
    elevation: float  # NaN until it is looked up in a DEM
    station: int | None = None
    elevation_source: str = GIVEN
    caution: str = ""  # why the place or its elevation may be wrong
    town: Town | None = None
    covariates: tuple[tuple[str, float], ...] = ()  # from a table's own columns

    def cautioned(self, text: str) -> "Site":
        return replace(self, caution=f"{self.caution} {text}".strip())


def at_height(site: Site, metres: float) -> Site:
    """The same position at another elevation, where a station's own record no longer holds."""
    return replace(
        site,
        name=f"{site.name}_{metres:g}",
        label=f"{site.label} at {metres:g} m",
        elevation=checked_elevation(site.name, metres),
        station=None,
        elevation_source=GIVEN,
    )


def checked_elevation(name: str, elevation: float) -> float:
    if elevation < LOWEST or elevation > HIGHEST:
        raise InputError(f"The site {name} has the elevation {elevation:g}. Give it in metres.")
    return elevation


def as_rows(sites: Sequence[Site]) -> pd.DataFrame:
    """Sites as the `rows` of a `PlaceList`."""
    numbers = {
        axis: pd.Series([getattr(site, axis) for site in sites], dtype=float)
        for axis in ("x", "y", "elevation")
    }
    texts = {
        "site": [site.name for site in sites],
        "name": [site.label for site in sites],
        "elevation_source": [site.elevation_source for site in sites],
        "caution": [site.caution for site in sites],
        "fault": [""] * len(sites),
    }
    named = [site.town is not None or site.label != site.name for site in sites]
    rows = pd.DataFrame(texts, dtype=object)
    rows = rows.assign(**numbers, by_name=pd.Series(named, dtype=bool))
    return rows.join(pd.DataFrame([dict(site.covariates) for site in sites]).add_prefix(COLUMN))


def as_places(model: FittedModel, rows: Any, *, with_depth: bool = True) -> Places:
    """From a table with x, y and elevation in metres. Every site and list comes this way.

    A column `covariate_NAME` has that covariate's values; the model looks up any that are missing.
    A station is its position: its name adds nothing here.
    """
    names = [covariate.name for covariate in model.covariates if COLUMN + covariate.name in rows]
    values = {name: np.asarray(rows[COLUMN + name], dtype=float) for name in names}
    places = replace(model.frame.places(rows), covariates=values)
    return model.with_mean_depth(places) if with_depth else places
