"""What a model knows of its covariates, and the checks that a raster is the one that was fitted."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from snowgrid.errors import InputError
from snowgrid.stats import Array
from snowgrid.terrain.covariates import check_name

COLUMN = "covariate_"  # starts a covariate's column in a table of stations
# Median differences from the fitted values, in their standard deviations: signed, and in size.
_SHIFTED, _SCATTERED = 0.15, 0.3
_FINE = 2500  # metres; larger cells average over more than a station's surroundings


@dataclass(frozen=True)
class Covariate:
    """Its range is that of the fitted stations, each of which keeps its own value."""

    name: str
    units: str
    lowest: float
    highest: float

    @classmethod
    def of(cls, stations: xr.Dataset, name: str, fitted: Array) -> "Covariate":
        values = stations[name].to_numpy().astype(float)[fitted]
        if not np.ptp(values):
            raise InputError(f"The covariate {name} is the same at every station. Leave it out.")
        units = str(stations[name].attrs.get("units", ""))
        return cls(name, units, float(values.min()), float(values.max()))

    def missing(self) -> InputError:
        rasters = f'{{"{self.name}": FILE}}'
        return InputError(
            f"This model needs the covariate {self.name}. Give its raster with --covariate "
            f"{self.name}=FILE; in Python, with open_dem(covariates={rasters}) for maps, or "
            f"model.with_covariates({rasters}) for any place."
        )

    def check_units(self, units: Any) -> None:
        """Where either side states none, `check_values` has to tell."""
        if units and self.units and _plain(units) != _plain(self.units):
            raise InputError(
                f"The covariate {self.name} is in {units!r}, but the model was fitted to "
                f"{self.units!r}. Give the raster of the fit, or convert this one."
            )

    def check_values(self, found: Array, fitted: Array, codes: Any, cell_metres: float = 0) -> None:
        """Refuse values at the stations that are not those of the fit. NaN is not compared."""
        if not (known := np.isfinite(found)).any():
            return
        apart = (found - fitted)[known] / (np.std(fitted) * max(cell_metres / _FINE, 1))
        # One or two stations can differ by chance between two editions of a raster.
        slack = 1 + 3 / np.sqrt(known.sum())
        if abs(np.median(apart)) > slack * _SHIFTED or np.median(abs(apart)) > slack * _SCATTERED:
            n = np.flatnonzero(known)[np.argsort(abs(apart))[len(apart) // 2]]
            raise InputError(
                f"The covariate {self.name} is not the one that the model was fitted to: at the "
                f"station {codes[n]}, for one, it is {found[n]:.4g} and was {fitted[n]:.4g}. "
                "Give the raster of the fit, in the same units, or fit again with this one."
            )


def check_present(stations: xr.Dataset, name: str) -> None:
    check_name(name)
    if name not in stations.variables:
        raise InputError(
            f"The stations have no covariate {name}. Give its raster with --covariate {name}=FILE, "
            f'or read_stations(..., covariates={{"{name}": FILE}}).'
        )
    if stations[name].dims != ("station",) or stations[name].dtype.kind not in "iufb":
        raise InputError(f"The covariate {name} must be one number for each station.")


def _plain(units: Any) -> str:
    text = re.sub(r"[\s_.]", "", str(units)).casefold()
    return re.sub(r"millimet(er|re)s?", "mm", text)
