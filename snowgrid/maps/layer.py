"""What a layer declares beside its formula: its colours, and the files that it makes."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from snowgrid.files import safe_name
from snowgrid.maps.engine.model_on_grid import ModelOnGrid
from snowgrid.maps.labels import one_quantile
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import resolve_sites


@dataclass(frozen=True)
class Style:
    label: str
    colours: str  # a Matplotlib colour map
    part: tuple[float, float] = (0.0, 1.0)  # of that map; its darkest end would hide the relief
    breaks: tuple[float, ...] = ()  # fixed classes; otherwise they follow the values
    top_percentile: float = 99
    widest_ratio: float = 100
    highest_break: float = float("inf")  # larger values share the last class
    centred: bool = False
    names: tuple[str, ...] = ()  # of the categories 0, 1, ...
    in_years: bool = False  # yearly chances, classed and labelled as "once in so many years"
    # The ends of the scale, if a raster's attributes and its largest value settle them.
    ends: Callable[[Mapping[Any, Any], float], tuple[float, float] | None] | None = None


def amount_style(label: str) -> Style:
    return Style(label, "YlGnBu", (0.03, 0.92))


ERROR_STYLE = Style("Standard error", "RdPu", (0.03, 0.9))


@dataclass(frozen=True)
class Request:
    """What a run of `snowgrid maps` asks for."""

    layers: Sequence[str] = ()
    references: Sequence[str] = ()
    groups: Sequence[Sequence[str]] = ()
    periods: Sequence[float] = ()
    depths: Sequence[float] = ()
    engine: str = "compiled"
    quantiles: Sequence[float] = ()
    predictive: bool = False  # for the chances of `depths`


# Single-band rasters, each with the parts of its file name that follow the raster's own name.
Files = Iterable[tuple[list[str], xr.DataArray]]


@dataclass(frozen=True)
class Layer:
    style: Style | Mapping[str, Style]  # by name, if its rasters are not named as the layer is
    files: Callable[[ModelOnGrid, Request], Files] = lambda on_grid, request: ()
    uses: tuple[str, ...] = ()  # the fields of a request that `files` reads
    # Overrules the registry's default, for a model or a request that calls for it.
    by_default: Callable[[FittedModel, Request], object] | None = None
    of_variable: bool = True  # whether its file names carry the variable's tag


def with_bounds(request: Request, details: list[str], make: Callable[..., xr.DataArray]) -> Files:
    """The best estimate, `make()`, and then each of `make(quantile=request.quantiles)`."""
    yield details, make()
    if request.quantiles:
        raster = make(quantile=list(request.quantiles))
        for quantile in request.quantiles:
            yield [*details, f"q{quantile:.10g}"], one_quantile(raster, quantile)


def sites_tag(on_grid: ModelOnGrid, sites: Sequence[str]) -> str:
    return "-".join(safe_name(site.name) for site in resolve_sites(on_grid.model, sites))


def period_tag(period: float) -> str:
    return f"{period:.10g}y"


def depth_tag(on_grid: ModelOnGrid, depth: float, request: Request) -> str:
    variable = on_grid.model.variable
    units = variable.units
    if variable.tag:
        units = unicodedata.normalize("NFKC", units).replace("/", "")
    return f"{depth:.10g}{units and safe_name(units)}" + "_predictive" * request.predictive
