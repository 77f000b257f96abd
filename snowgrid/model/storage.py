"""The model file: typed JSON, which is checked on the way in and never runs code."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from snowgrid import geo, limits, resources, switzerland
from snowgrid._version import __version__
from snowgrid.errors import MissingFileError, ModelFileError, suggestion
from snowgrid.files import PathLike, existing, write_text
from snowgrid.model.fitted_model import FittedModel
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.families import FAMILIES

FORMAT_VERSION = 3  # each format only adds fields, whose defaults stand for their absence
BUILT_IN = tuple(switzerland.MODELS)
_LARGEST = 100e6  # bytes


@dataclass(frozen=True)
class _Header:
    format_version: int


def save(model: FittedModel, path: PathLike) -> Path:
    header: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "software": f"snowgrid {__version__}",
    }
    encoded = msgspec.json.encode(header | msgspec.to_builtins(model))
    write_text(path, msgspec.json.format(encoded, indent=1).decode() + "\n")
    return Path(path)


def load(path_or_name: PathLike) -> FittedModel:
    if isinstance(path_or_name, str) and path_or_name in BUILT_IN:
        return _built_in(path_or_name)
    return _read(_find(path_or_name))


@cache
def _built_in(name: str) -> FittedModel:
    """Kept, so that maps asked for by name share one solved kriging."""
    return _read(resources.FOLDER / f"{name}.json")


def _read(path: Path) -> FittedModel:
    try:
        _require(
            path.is_file() and path.stat().st_size < _LARGEST, "it is a folder, or far too large"
        )
        content = path.read_bytes()
        content = content.decode(json.detect_encoding(content)).encode()  # Windows may save UTF-16
        version = msgspec.json.decode(content, type=_Header).format_version
        if version <= FORMAT_VERSION:
            _require(version >= 1, f"there is no format version {version}")
            return _in_order(_checked(msgspec.json.decode(content, type=FittedModel)))
    except (ValueError, ArithmeticError, RecursionError, msgspec.MsgspecError) as error:
        raise ModelFileError(
            f"{path} is damaged or is not a snowgrid model: {str(error).rstrip('.')}. "
            "Restore the file, or make it again with `snowgrid fit`."
        ) from error
    raise ModelFileError(
        f"{path} has model format {version}, and snowgrid {__version__} reads formats up to "
        f"{FORMAT_VERSION}. Upgrade snowgrid."
    )


def _find(path_or_name: PathLike) -> Path:
    try:
        return existing(path_or_name, "model file")
    except MissingFileError as error:
        hint = suggestion(str(path_or_name), BUILT_IN)
        raise MissingFileError(f"{error} Built in are {', '.join(BUILT_IN)}.{hint}") from None


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _checked(model: FittedModel) -> FittedModel:
    """What types alone cannot check. A wrong value here would make a wrong map, not a crash."""
    specification, inference = model.specification, model.inference
    _require(specification.family in FAMILIES, f"unknown family {specification.family!r}")
    allowed = CORRELATIONS if FAMILIES[specification.family].has_correlation else [None]
    _require(
        specification.correlation in allowed, f"unknown correlation {specification.correlation!r}"
    )
    parameters = specification.parameters()
    names = {p.name for p in parameters}
    odd = (names ^ set(model.values)) | (names ^ set(inference.status))
    _require(not odd, f"missing or unexpected parameters {sorted(odd)}")
    for p in parameters:
        _require(p.allows(model.values[p.name]), f"{p.name} cannot be {model.values[p.name]}")
    count = len(inference.estimated)
    _require(
        [len(row) for row in inference.covariance] == [count] * count,
        "the covariance has the wrong size",
    )
    _require(model.rescaling > 0, "the rescaling is not positive")

    geo.model_crs(model.frame.crs)
    line = model.frame.divide
    _require(
        (line is None) == (specification.structure.regions == "none"), "regions and divide disagree"
    )
    _require(line is None or (line and line[0] != line[-1]), "the divide is not an open line")
    _require(3 <= len(model.stations) <= limits.STATIONS, "it has too few or too many stations")
    table = model.table
    _require(table.index.is_unique, "a station code is repeated")
    _require(
        (table["scale"] > 0).all() and not (table["mean_depth"] < 0).any(),
        "a station has a negative scale or depth",
    )
    _require(
        model.mean_depth or "mean_depth" not in specification.structure.coordinates,
        "mean_depth is missing",
    )
    _check_surfaces(model)
    _check_trend(model)
    _check_covariates(model)
    return model


def _in_order(model: FittedModel) -> FittedModel:
    """The covariance runs in the parameters' own order, whatever that of the file's keys."""
    names = [p.name for p in model.specification.parameters()]

    def ordered(by_name: dict[str, Any]) -> dict[str, Any]:
        return {name: by_name[name] for name in names}

    inference = replace(model.inference, status=ordered(model.inference.status))
    return replace(model, values=ordered(model.values), inference=inference)


def _check_trend(model: FittedModel) -> None:
    _require((model.trend is None) == (model.climate is None), "trend and climate disagree")
    if trend := model.trend:
        covariate = trend.covariate
        _require(covariate.kind in ("warming", "year", "series"), "the trend is of no known kind")
        _require(len(covariate.winters) == len(covariate.values), "the trend's series is cut short")
        for slopes in filter(None, (trend.maxima, trend.mean_depth)):
            sizes = len(slopes.coefficients), np.shape(slopes.covariance)
            _require(sizes == (4, (4, 4)), "the trend's slopes have the wrong size")


def _check_covariates(model: FittedModel) -> None:
    names = {covariate.name for covariate in model.covariates}
    complete = all(set(station.covariates) == names for station in model.stations)
    _require(complete, "the stations' covariates are not the model's")
    for fit in filter(
        None, (model.mean_depth, model.margins.anchor_surface if model.margins else None)
    ):
        known = all(term.name in names and term.spread > 0 for term in fit.covariates)
        slopes = fit.covariance.slopes
        sized = len(slopes) in (0, len(fit.covariates)) and min(slopes, default=1) > 0
        _require(known and sized, "a surface does not match the covariates")


def _check_surfaces(model: FittedModel) -> None:
    fits = [model.mean_depth] if model.mean_depth else []
    covariances = []
    if margins := model.margins:
        fitted = int((~model.table["held_out"]).sum())
        sizes = (
            len(margins.anchor_levels),
            len(margins.log_shares),
            len(margins.shortfalls or margins.log_shares),
            np.shape(margins.shared_covariance),
        )
        _require(sizes == (fitted, fitted, fitted, (3, 3)), "the margins do not match the stations")
        _require(min(margins.anchor_levels) > 0, "a return level is not positive")
        fits.append(margins.anchor_surface)
        covariances.append(margins.share_covariance)
    for c in covariances + [fit.covariance for fit in fits]:
        _require(
            min(c.sill, c.range, c.nugget) > 0 <= c.gradient, "a kriging covariance is not positive"
        )
    for spline in (fit.spline for fit in fits):
        rising = (np.diff(spline.knots) > 0).all() and spline.lowest <= spline.highest
        _require(rising and len(spline.knots) in (0, 3, 4), "a spline has the wrong knots")
