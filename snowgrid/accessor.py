"""The `snowgrid` accessor. It only forwards; docs/api.md describes each method."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from snowgrid.errors import InputError
from snowgrid.files import PathLike
from snowgrid.maps.engine import ground
from snowgrid.maps.engine.scene import Scene
from snowgrid.maps.layers import depth, empirical_map, levels, pairwise, risk, simulated_field
from snowgrid.model import choices, fitting
from snowgrid.model.arguments import as_list
from snowgrid.model.checks import coefficients, suite
from snowgrid.model.fitting import RESTARTS
from snowgrid.model.preparation import preparing
from snowgrid.results import selection
from snowgrid.results.snow_model import SnowModel, record_of
from snowgrid.stats.dependence.climate import COORDINATES
from snowgrid.stats.dependence.correlations import CORRELATIONS
from snowgrid.stats.dependence.families import FAMILIES
from snowgrid.terrain import layout

if TYPE_CHECKING:
    from snowgrid.report.model_report import Report

Model = SnowModel | PathLike


class DatasetAccessor:
    """Fits for a Dataset of stations; lazy rasters for a grid or a list of sites."""

    def __init__(self, dataset: xr.Dataset):
        self._dataset = dataset

    def fit(
        self,
        family: str = "schlather",
        correlation: str | None = "spherical",
        coordinates: Sequence[str] = COORDINATES,
        isotropic: bool = False,
        *,
        euclidean: bool = False,
        regions: str | None = None,
        transformations: int | None = None,
        divide: Any = "auto",
        nugget: bool = False,
        fixed: Mapping[str, float] | None = None,
        holdout: Sequence[str] = (),
        margins: str = "gev",
        max_distance: float | None = None,
        optimiser: str = "gradient",
        restarts: int = RESTARTS,
    ) -> SnowModel:
        """Fit a dependence model, mean depth and return levels. By default, the paper's model.

        Args:
            family: smith, schlather, brown-resnick, extremal-t or gaussian-copula.
            correlation: One of the paper's nine, for the families that have one.
            coordinates: Any of elevation, mean_depth and region; () is purely horizontal.
            isotropic: No main direction. The coordinates' weights are still estimated.
            euclidean: No transformation at all: every weight is 1.
            regions: none, independent, stepped or blended (the default with a region coordinate).
            transformations: 1, or 2 for one per region (the default with a region coordinate).
            divide: A file or shapely line, None, or "auto" for the Swiss one in Switzerland.
            nugget: Whether to estimate a nugget.
            fixed: Values to hold, such as {"band": 5}.
            holdout: Stations to keep out of every fit, for validation.
            margins: gev or ranks.
            max_distance: Use only pairs within so many km.
            optimiser: gradient, or the paper's coordinate-wise profile.
            restarts: Further starting points for the gradient optimiser.
        """
        with preparing(self._dataset, divide, holdout, margins, max_distance) as data:
            specification = choices.specify(
                data,
                family,
                correlation,
                None if coordinates is COORDINATES else coordinates,
                "euclidean" if euclidean else "isotropic" if isotropic else "transformed",
                regions,
                transformations,
                nugget,
            )
            return SnowModel(fitting.fit(data, specification, fixed or {}, optimiser, restarts))

    def select(
        self,
        families: Sequence[str] = tuple(FAMILIES),
        correlations: Sequence[str] = tuple(CORRELATIONS),
        *,
        coordinates: Sequence[str] = COORDINATES,
        divide: Any = "auto",
        nugget: bool = False,
        holdout: Sequence[str] = (),
        margins: str = "gev",
        max_distance: float | None = None,
        score: int = 0,
        checkpoint: PathLike | None = None,
        progress: bool = False,
    ) -> selection.Selection:
        """Fit every distinct structure with every family on Dask, and rank the fits by CLIC.

        Args:
            coordinates: Those that structures may use. The next five are as for `fit`.
            score: How many leaders of each family to score on held-out winters.
            checkpoint: A folder in which finished fits are kept, so that a search can resume.
        """
        names = map(as_list, (families, correlations, coordinates))
        with preparing(self._dataset, divide, holdout, margins, max_distance) as data:
            return selection.select(
                data, *names, nugget=nugget, score=score, checkpoint=checkpoint, show=progress
            )

    def empirical_coefficients(
        self, estimator: str = "madogram", *, bins: Any = None, model: Model | None = None
    ) -> pd.DataFrame:
        """The extremal coefficient of each pair of stations, from the winters that it shares.

        Args:
            estimator: madogram or schlather-tawn.
            bins: A number of equally filled bins, or their edges, for one row per bin.
            model: Adds `climate_distance` and the `fitted` value; bins are then in that distance.
        """
        record = None if model is None else record_of(model)
        return coefficients.empirical_coefficients(self._dataset, estimator, bins, record)

    def report(
        self,
        model: Model,
        *,
        groups: Sequence[Sequence[str]] | None = None,
        simulations: int = suite.SIMULATIONS,
        seed: int = 0,
    ) -> "Report":
        """Check a model against these stations, which need not be those that were fitted.

        Args:
            groups: Lists of two to ten stations to check together, instead of the default ones.
            simulations: Simulated records behind each group's envelopes.
        """
        from snowgrid.report.model_report import Report

        return Report(suite.Checks(record_of(model), self._dataset, groups, simulations, seed))

    def mean_depth(self, model: Model, *, engine: str = "compiled") -> xr.DataArray:
        """Kriged mean winter depth in cm. `engine="pykrige"` is the slower reference."""
        return depth.mean_depth(self._scene(model), engine)

    def mean_depth_error(self, model: Model) -> xr.DataArray:
        """The standard error of `mean_depth`, from PyKrige's kriging variance."""
        return depth.mean_depth_error(self._scene(model))

    def extrapolated(self, model: Model) -> xr.DataArray:
        """1 above the highest station, 200 m below the lowest or 30 km from the nearest; else 0."""
        return depth.extrapolated(self._scene(model))

    def extremal_coefficient(self, model: Model, reference: Any) -> xr.DataArray:
        """From 1 (extremes always coincide with the site's) to 2 (independent).

        A list of sites adds a `reference` dimension.
        """
        return pairwise.extremal_coefficient(self._scene(model), reference)

    def extremal_coefficient_error(self, model: Model, reference: Any) -> xr.DataArray:
        """The standard error of `extremal_coefficient`, from the parameters and the kriging."""
        return pairwise.extremal_coefficient(self._scene(model), reference, error=True)

    def empirical_extremal_coefficient(self, stations: xr.Dataset, reference: Any) -> xr.DataArray:
        """Madogram estimates with a reference station, kriged over the terrain without a model.

        A list of stations adds a `reference` dimension.
        """
        return empirical_map.empirical_extremal_coefficient(self._ground(), stations, reference)

    def joint_risk(
        self,
        model: Model,
        sites: Any,
        return_period: float | Sequence[float] | None = None,
        *,
        depth: float | None = None,
        site_depths: float | Sequence[float] | None = None,
        event: str = "all",
    ) -> xr.DataArray:
        """The yearly chance that the cell and up to ten sites all exceed their return levels.

        Args:
            return_period: Years; a list adds a `return_period` dimension.
            depth: A threshold in cm, for the cell and the sites, instead of a return period.
            site_depths: The sites' own thresholds, where they differ from the cell's.
            event: "all"; "any" for at least one of them; "conditional" for the cell's chance
                in winters when all the sites exceed.
        """
        return risk.joint_risk(self._scene(model), sites, return_period, depth, site_depths, event)

    def return_level(self, model: Model, return_period: float | Sequence[float]) -> xr.DataArray:
        """The depth in cm exceeded once in so many years; a list adds a dimension."""
        return levels.return_level(self._scene(model), return_period)

    def return_level_error(
        self, model: Model, return_period: float | Sequence[float]
    ) -> xr.DataArray:
        """The standard error of `return_level`."""
        return levels.return_level_error(self._scene(model), return_period)

    def conditional_return_level(
        self,
        model: Model,
        reference: Any,
        reference_period: float,
        return_period: float | Sequence[float] = 2,
    ) -> xr.DataArray:
        """The depth to expect in winters when a site exceeds its `reference_period` level.

        It is exceeded in one of every `return_period` such winters: by default, the median.
        """
        scene = self._scene(model)
        return levels.conditional_return_level(scene, reference, reference_period, return_period)

    def return_period(self, model: Model, depth: float) -> xr.DataArray:
        """Years between winters deeper than `depth` cm, capped at a million."""
        return levels.return_period(self._scene(model), depth)

    def gev_parameters(self, model: Model) -> xr.Dataset:
        """`gev_location`, `gev_scale` and `gev_shape` of the smooth margins."""
        return levels.gev_parameters(self._scene(model))

    def simulate(
        self, model: Model, *, seed: int, winters: int | None = None, scale: str = "frechet"
    ) -> xr.DataArray:
        """One simulated winter's maxima in every cell; docs/simulation.md states the error.

        Args:
            winters: So many independent winters, along a leading `winter` dimension.
            scale: "frechet", or "depth" for centimetres (or the unit of the fitted variable).
        """
        return simulated_field.simulated_field(self._scene(model), seed, winters, scale)

    def at_elevation(self, metres: float) -> xr.Dataset:
        """The same grid with every cell at one elevation, as building codes use."""
        return ground.at_elevation(self._dataset, self._ground(), metres)

    def to_netcdf(self, path: PathLike) -> Path:
        """Write a Dataset of rasters as compressed CF NetCDF."""
        from snowgrid.export.datasets import to_netcdf

        return to_netcdf(self._dataset, path)

    def to_zarr(self, path: PathLike) -> Path:
        """Write a Dataset of rasters as a Zarr store."""
        from snowgrid.export.datasets import to_zarr

        return to_zarr(self._dataset, path)

    def _scene(self, model: Model) -> Scene:
        return Scene(self._ground(), record_of(model))

    def _ground(self) -> ground.Ground:
        if "elevation" not in self._dataset.variables:
            raise InputError(
                "The Dataset has no variable 'elevation'. Rename the one that holds the terrain, "
                "or open the file with snowgrid.open_dem."
            )
        elevation = self._dataset["elevation"]
        crs = layout.stated_crs(elevation) or layout.stated_crs(self._dataset)
        if elevation.ndim == 1:
            return ground.site_ground(self._dataset, crs)
        return ground.grid_ground(self._dataset, layout.spatial_dims(elevation, "elevation"), crs)


class RasterAccessor:
    """Writes and draws a raster."""

    def __init__(self, raster: xr.DataArray):
        self._raster = raster

    def to_geotiff(self, path: PathLike) -> Path:
        """Write a cloud-optimised GeoTIFF and its QGIS style. Extra dimensions become bands."""
        from snowgrid.export.geotiff import to_geotiff

        return to_geotiff(self._raster, path)

    def plot(
        self, *, ax: Any = None, path: PathLike | None = None, title: str | None = None
    ) -> Any:
        """Draw a cartopy map and return its axes; `path` also saves it."""
        from snowgrid.plotting.map_picture import plot_map

        return plot_map(self._raster, ax=ax, path=path, title=title)
