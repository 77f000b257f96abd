"""Sites as users name them: a station's code or name, a town, or a position."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from snowgrid.errors import InputError, listing
from snowgrid.model.covariates import COLUMN
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.finder import Finder
from snowgrid.places.heights import question_heights, with_height_cautions
from snowgrid.places.place_list import PlaceList, is_table, located
from snowgrid.places.positions import in_model_crs, misplaced, parse_position, within_reach
from snowgrid.places.site import Site, as_places, as_rows, checked_elevation
from snowgrid.places.terrain_range import built_in_range
from snowgrid.stats import Array
from snowgrid.stats.places import Places

__all__ = ["Site", "misplaced", "within_reach"]  # defined below this module, and asked for here


def is_one_site(value: Any) -> bool:
    if isinstance(value, str):
        return not is_table(value)
    listed = isinstance(value, Sequence | np.ndarray) and len(value) in (2, 3)
    return listed and all(isinstance(part, Real) for part in value)


def resolve_sites(model: FittedModel, sites: Any) -> list[Site]:
    """One site, a list of them, a mapping from names to places, or a table of places.

    They belong together, so one that cannot be found is an error. Doubtful ones draw warnings.
    """
    if is_table(sites):
        listed = located(model, sites, None, ())
        listed.refuse()
        rows = listed.rows
        names = [one.name for one in model.covariates if COLUMN + one.name in rows]
        columns = ["site", "x", "y", "elevation", *(COLUMN + name for name in names)]
        found = [
            Site(name, name, x, y, elevation, covariates=tuple(zip(names, values, strict=True)))
            for name, x, y, elevation, *values in rows[columns].to_numpy().tolist()
        ]
    else:
        finder = Finder(model)
        if isinstance(sites, Mapping):
            found = [named_site(finder, place, str(name)) for name, place in sites.items()]
        else:
            one = is_one_site(sites) or isinstance(sites, Real)
            found = [find_site(finder, site) for site in ([sites] if one else sites)]
        found = with_height_cautions(model, found)
        rows = as_rows(found)
    if not found:
        raise InputError("No site is given. Name a station or a town, or give a position.")
    given = pd.Index([site.name for site in found])
    if given.has_duplicates:
        raise InputError(
            f"Sites are given twice: {listing(given[given.duplicated()])}. Give each once."
        )
    question_heights(rows, *built_in_range(rows["x"], rows["y"], model.frame.crs))
    PlaceList(rows, rows[[]]).warn()
    return found


def station_sites(model: FittedModel) -> list[Site]:
    """All the model's stations. None was asked for by name, so none can be a namesake."""
    return [Site(s.code, s.name, s.x, s.y, s.elevation) for s in model.stations]


def with_elevations(sites: list[Site], looked_up: Sequence[float] = ()) -> list[Site]:
    """The sites, with the unknown elevations filled in order."""
    if towns := [site.name for site in sites if site.town and np.isnan(site.elevation)]:
        raise InputError(
            f"The gazetteer has no elevation for {listing(towns)}, and a map's cell can be far "
            f"off. Add it in metres, as in {towns[0]}/250."
        )
    supply = iter(looked_up)
    sites = [
        replace(site, elevation=float(next(supply, np.nan))) if np.isnan(site.elevation) else site
        for site in sites
    ]
    if missing := [site.name for site in sites if np.isnan(site.elevation)]:
        raise InputError(
            f"No elevation is known for {listing(missing)}. "
            "Give it in metres as the position's third number."
        )
    return sites


def site_places(model: FittedModel, sites: Sequence[Site]) -> Places:
    return as_places(model, as_rows(sites))


def site_points(model: FittedModel, sites: Sequence[Site]) -> Array:
    """Climate coordinates, (5, site)."""
    return model.locate(site_places(model, sites))


def resolve_site(model: FittedModel, site: Any) -> Site:
    """A position, or a name that an elevation may follow: "Interlaken/570"."""
    return find_site(Finder(model), site)


def find_site(finder: Finder, site: Any) -> Site:
    if not isinstance(site, str | Real):
        return _site_at(finder.model, site, "")
    text = str(site).strip()
    position = None if text in finder.code_set else parse_position(text)
    if position is None:
        return finder.find(text)
    try:
        return _site_at(finder.model, position.numbers, position.name)
    except InputError:
        if re.fullmatch(r"\d{4}/\d{3,4}", text) and text[:4] in finder.gazetteer.by_postcode:
            return finder.find(text)  # a postcode with an elevation
        raise


def named_site(finder: Finder, place: Any, name: str) -> Site:
    """An entry of a mapping."""
    if not isinstance(place, str):
        return _site_at(finder.model, place, name)
    site = find_site(finder, place)
    return replace(
        site, name=name, label=name if site.label == site.name and not site.town else site.label
    )


def _site_at(model: FittedModel, position: Any, name: str) -> Site:
    if not is_one_site(position):
        raise InputError(f"{position!r} is not a position. Give (x, y) or (x, y, elevation).")
    first, second, elevation = (*map(float, position), np.nan)[:3]
    name = name or "_".join(f"{float(part):.10g}" for part in position)
    ((x,), (y,)), _ = in_model_crs(model, first, second)
    if np.isnan(x):
        cause = misplaced(model, first, second)
        raise InputError(f"The site {name} at ({first:.10g}, {second:.10g}) {cause}")
    return Site(name, name, float(x), float(y), checked_elevation(name, elevation))
