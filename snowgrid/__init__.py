"""Hazard maps of extreme snow depth from station records and a DEM.

The names in `__all__` and the `snowgrid` accessor on xarray objects are the public interface.
Submodules are private. Everything loads on first use, so that `snowgrid --help` is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import wrapt

from snowgrid._version import __version__
from snowgrid.errors import (
    DownloadError,
    InputError,
    MissingFileError,
    ModelFileError,
    SnowgridError,
    SnowgridWarning,
)

if TYPE_CHECKING:
    from snowgrid.report.model_report import Report
    from snowgrid.results.risk import Risk
    from snowgrid.results.selection import Selection
    from snowgrid.results.site_levels import SiteLevels
    from snowgrid.results.snow_model import SnowModel, load_model
    from snowgrid.stations.reading import read_stations
    from snowgrid.stations.water import water_equivalent
    from snowgrid.terrain.dem import open_dem

__all__ = [
    "DownloadError",
    "InputError",
    "MissingFileError",
    "ModelFileError",
    "Report",
    "Risk",
    "Selection",
    "SiteLevels",
    "SnowModel",
    "SnowgridError",
    "SnowgridWarning",
    "__version__",
    "load_model",
    "open_dem",
    "read_stations",
    "water_equivalent",
]

_HOMES = {
    "Report": "snowgrid.report.model_report",
    "Risk": "snowgrid.results.risk",
    "Selection": "snowgrid.results.selection",
    "SiteLevels": "snowgrid.results.site_levels",
    "SnowModel": "snowgrid.results.snow_model",
    "load_model": "snowgrid.results.snow_model",
    "open_dem": "snowgrid.terrain.dem",
    "read_stations": "snowgrid.stations.reading",
    "water_equivalent": "snowgrid.stations.water",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'snowgrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)


@wrapt.when_imported("xarray")
def _register_accessors(xarray: Any) -> None:
    from snowgrid.accessor import DatasetAccessor, RasterAccessor

    xarray.register_dataset_accessor("snowgrid")(DatasetAccessor)
    xarray.register_dataarray_accessor("snowgrid")(RasterAccessor)
