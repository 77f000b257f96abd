"""The rasters that the accessor makes from a grid or a list of sites."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Sequence

    import xarray as xr

    from snowgrid.files import PathLike
    from snowgrid.maps.engine.model_on_grid import ModelOnGrid
    from snowgrid.places.target_grid import TargetGrid
    from snowgrid.results.snow_model import SnowModel

    Model = SnowModel | PathLike
    Numbers = float | Sequence[float]


class MapMethods:
    """Every raster is lazy: it is computed when it is written, drawn or read."""

    _terrain: xr.Dataset | xr.DataArray

    def mean_depth(self, model: Model, *, engine: str = "compiled") -> xr.DataArray:
        """Mean snow depth over the winter, kriged from the stations.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        engine : str
            "compiled", or "pykrige" for the slower reference.

        Returns
        -------
        DataArray
            In cm.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.mean_depth("swiss").units
        'cm'
        """
        from snowgrid.maps.layers.mean_depth import mean_depth

        return mean_depth(self._on_grid(model), engine)

    def mean_depth_error(self, model: Model) -> xr.DataArray:
        """The standard error of `mean_depth`, from the kriging variance.

        Parameters
        ----------
        model : SnowModel, file or built-in name

        Returns
        -------
        DataArray
            In cm.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.mean_depth_error("swiss").dims
        ('y', 'x')
        """
        from snowgrid.maps.layers.mean_depth import mean_depth_error

        return mean_depth_error(self._on_grid(model))

    def extrapolated(self, model: Model) -> xr.DataArray:
        """Where the ground is unlike that of any station, so that maps are less sure.

        Parameters
        ----------
        model : SnowModel, file or built-in name

        Returns
        -------
        DataArray
            1 above the highest station, 200 m below the lowest or 20 km from the nearest; else 0.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> float(maps.extrapolated("swiss").min())
        0.0
        """
        from snowgrid.maps.layers.extrapolated import extrapolated

        return extrapolated(self._on_grid(model))

    def extremal_coefficient(
        self,
        model: Model,
        reference: Any,
        return_period: Numbers | None = None,
        *,
        quantile: Numbers | None = None,
    ) -> xr.DataArray:
        """How closely each cell's extreme winters follow those of a site.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        reference : site or list of sites
            A station's code or name, or (lon, lat) with an optional elevation in metres.
            A list adds a `reference` dimension.
        return_period : float or list of float, optional
            Years: how rare the winters in question are. A max-stable family has the same value
            at every period. Without one, the limit for ever rarer winters, which the Gaussian
            copula lacks. A list adds a `return_period` dimension.
        quantile : float or list of float, optional
            Instead of the best estimate, a bound that the true value stays under with this
            chance: [0.05, 0.95] gives a 90 % interval. A list adds a `quantile` dimension.

        Returns
        -------
        DataArray
            From 1 (extremes always coincide with the site's) to 2 (independent).

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.extremal_coefficient("swiss", ["DAV", "KOP"]).dims
        ('reference', 'y', 'x')
        """
        from snowgrid.maps.layers.extremal_coefficient import extremal_coefficient

        return extremal_coefficient(self._on_grid(model), reference, return_period, quantile)

    def extremal_coefficient_error(
        self, model: Model, reference: Any, return_period: Numbers | None = None
    ) -> xr.DataArray:
        """The standard error of `extremal_coefficient`, from the parameters and the kriging.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        reference : site or list of sites
            A station's code or name, or (lon, lat) with an optional elevation in metres.
            A list adds a `reference` dimension.
        return_period : float or list of float, optional
            Years, as for `extremal_coefficient`.

        Returns
        -------
        DataArray
            Without units.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.extremal_coefficient_error("swiss", "DAV").long_name
        'Standard error of the extremal coefficient with Davos'
        """
        from snowgrid.maps.layers.extremal_coefficient import extremal_coefficient_error

        return extremal_coefficient_error(self._on_grid(model), reference, return_period)

    def empirical_extremal_coefficient(self, stations: xr.Dataset, reference: Any) -> xr.DataArray:
        """Madogram estimates with a reference station, kriged over the terrain without a model.

        Parameters
        ----------
        stations : Dataset
            As `read_stations` gives it.
        reference : str or list of str
            A station's code or name. A list adds a `reference` dimension.

        Returns
        -------
        DataArray
            From 1 (extremes always coincide with the station's) to 2 (independent).

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> maps.empirical_extremal_coefficient(snowgrid.read_stations(*files), "SIM05").dims
        ('y', 'x')
        """
        from snowgrid.maps.layers.empirical_map import empirical_extremal_coefficient

        return empirical_extremal_coefficient(self._target(), stations, reference)

    def joint_risk(
        self,
        model: Model,
        sites: Any,
        return_period: Numbers | None = None,
        *,
        depth: float | None = None,
        site_depths: Numbers | None = None,
        event: str = "all",
        quantile: Numbers | None = None,
        level: float | None = None,
        site_levels: Any = None,
        predictive: bool = False,
    ) -> xr.DataArray:
        """The yearly chance that the cell and up to ten sites all exceed their return levels.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        sites : site, list, dict or table of sites
            Stations' codes or names, or (lon, lat) with an optional elevation in metres.
        return_period : float or list of float
            Years. A list adds a `return_period` dimension.
        level, depth : float, optional
            Two names for a threshold at the cell and the sites, instead of a return period.
            In the units of the model's variable: cm for snow depth.
        site_levels, site_depths : float, list, dict or Series, optional
            The sites' own thresholds, where they differ from the cell's.
        predictive : bool
            Count what is not known about each place in its chance of passing a threshold.
        event : str
            "all"; "any" for at least one of them; "conditional" for the cell's chance in
            winters when all the sites exceed.
        quantile : float or list of float, optional
            Instead of the best estimate, a bound that the true value stays under with this
            chance: [0.05, 0.95] gives a 90 % interval. A list adds a `quantile` dimension.

        Returns
        -------
        DataArray
            A chance: 0.005 is once in 200 years.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> risk = maps.joint_risk("swiss", "DAV", 50)
        >>> bool(1 / 50**2 <= risk.min() < risk.max() <= 1 / 50)
        True
        """
        from snowgrid.arguments import level_or_depth
        from snowgrid.maps.layers.joint_risk import joint_risk

        levels = level_or_depth(level, depth), level_or_depth(site_levels, site_depths)
        on_grid = self._on_grid(model)
        return joint_risk(on_grid, sites, return_period, *levels, event, quantile, predictive)

    def design_level(self, model: Model, return_period: Numbers) -> xr.DataArray:
        """The depth, or load, to design with.

        It is the higher of two predictive levels: that of the model's climate, and that of the
        mean climate of its last 30 fitted winters. So it counts any rise, but no later fall.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        return_period : float or list of float
            Years. A list adds a `return_period` dimension.

        Returns
        -------
        DataArray
            In the units of the model's variable: cm for snow depth.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.design_level("swiss-2024", 50).long_name
        '50-year design level of snow depth'
        """
        from snowgrid.maps.layers.predictive_level import design_level

        return design_level(self._on_grid(model), return_period)

    def return_level(
        self,
        model: Model,
        return_period: Numbers,
        *,
        predictive: bool = False,
        quantile: Numbers | None = None,
    ) -> xr.DataArray:
        """The depth, or load, that is exceeded once in so many years.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        return_period : float or list of float
            Years. A list adds a `return_period` dimension.
        predictive : bool
            Count what is not known about the place and the climate. Away from stations, only
            this level is exceeded as rarely as its name says; the best guess is passed more often.
        quantile : float or list of float, optional
            Instead of the best estimate, a bound that the true level stays under with this
            chance: [0.05, 0.95] gives a 90 % interval. A list adds a `quantile` dimension.

        Returns
        -------
        DataArray
            In the units of the model's variable: cm for snow depth.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.return_level("swiss", 50).long_name
        '50-year return level of snow depth'
        """
        from snowgrid.maps.layers.predictive_level import predictive_level
        from snowgrid.maps.layers.return_level import return_level

        return (predictive_level if predictive else return_level)(
            self._on_grid(model), return_period, quantile
        )

    def return_level_error(self, model: Model, return_period: Numbers) -> xr.DataArray:
        """The standard error of `return_level`.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        return_period : float or list of float
            Years. A list adds a `return_period` dimension.

        Returns
        -------
        DataArray
            In the units of the model's variable: cm for snow depth.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.return_level_error("swiss", [30, 100]).dims
        ('return_period', 'y', 'x')
        """
        from snowgrid.maps.layers.return_level import return_level_error

        return return_level_error(self._on_grid(model), return_period)

    def conditional_return_level(
        self, model: Model, reference: Any, reference_period: float, return_period: Numbers = 2
    ) -> xr.DataArray:
        """The depth, or load, to expect in winters when a site exceeds its return level.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        reference : site
            A station's code or name, or (lon, lat) with an optional elevation in metres.
        reference_period : float
            The return period, in years, of the level that the site exceeds.
        return_period : float or list of float
            The map is exceeded in one of so many such winters: 2 gives the median.

        Returns
        -------
        DataArray
            In the units of the model's variable: cm for snow depth.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.conditional_return_level("swiss", "DAV", 50).long_name
        'Median maximum snow depth in winters when Davos exceeds its 50-year level'
        """
        from snowgrid.maps.layers.conditional_level import conditional_return_level

        return conditional_return_level(
            self._on_grid(model), reference, reference_period, return_period
        )

    def return_period(
        self, model: Model, depth: Any = None, *, level: Any = None, predictive: bool = False
    ) -> xr.DataArray:
        """Years between winters that exceed a threshold.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        level, depth : float, list or array
            Two names for the threshold, in the units of the model's variable: cm for snow depth.
            A list adds a `level` dimension. A DataArray, a Series or an array of the places' shape
            gives each place its own; labels are matched, and `units` converted.
        predictive : bool
            Count what is not known about the place. Without this, high levels come out too rare.

        Returns
        -------
        DataArray
            In years, capped at a million.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.return_period("swiss", 150).long_name
        'Return period of 150 cm'
        """
        from snowgrid.arguments import level_or_depth
        from snowgrid.maps.layers.return_period import return_period

        return return_period(self._on_grid(model), level_or_depth(level, depth), predictive)

    def gev_parameters(self, model: Model) -> xr.Dataset:
        """The generalised extreme value (GEV) distribution behind the return levels.

        Parameters
        ----------
        model : SnowModel, file or built-in name

        Returns
        -------
        Dataset
            Location and scale in the variable's units. A positive shape is a heavy tail.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> list(maps.gev_parameters("swiss"))
        ['gev_location', 'gev_scale', 'gev_shape']
        """
        from snowgrid.maps.layers.gev_parameters import gev_parameters

        return gev_parameters(self._on_grid(model))

    def footprint(
        self,
        model: Model,
        observed: xr.Dataset,
        quantile: Numbers | None = None,
        *,
        year: int | None = None,
        warming: float | None = None,
    ) -> xr.Dataset:
        """How deep, or heavy, and how rare one real winter was, given its stations.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        observed : Dataset
            Stations for one winter, as `read_stations(...).sel(winter=1999)` gives them.
            They need not be the model's.
        quantile : float or list of float, optional
            Instead of the median, a bound that the true value stays under with this chance:
            [0.05, 0.95] gives a 90 % interval. A list adds a `quantile` dimension.
        year, warming : optional
            The climate of the return period, as for `SnowModel.at`. By default the winter's own.

        Returns
        -------
        Dataset
            `level`, the winter's maximum in the model's units, and its `return_period` in years.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> observed = snowgrid.read_stations(*files).sel(winter=1999)
        >>> maps.footprint("swiss-2024", observed).level.long_name
        'Maximum snow depth of winter 1999'
        """
        from snowgrid.footprint.winter import Winter
        from snowgrid.maps.layers.footprint import footprint

        on_grid = self._on_grid(model)
        return footprint(on_grid, Winter.given(on_grid.model, observed), quantile, year, warming)

    def simulate(
        self,
        model: Model,
        *,
        seed: int,
        winters: int | None = None,
        scale: str = "frechet",
        predictive: bool = False,
        given: xr.Dataset | None = None,
    ) -> xr.DataArray:
        """One simulated winter's maxima in every cell.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        seed : int
            The same seed gives the same winter.
        winters : int, optional
            So many independent winters, along a leading `winter` dimension.
        scale : str
            "frechet" for the unit Fréchet scale, or "level" (also "depth") for the model's units.
        predictive : bool
            In the model's units, also draw what is not known about each place.
        given : Dataset, optional
            Stations for one winter, as for `footprint`. Every draw is then of that winter, and
            levels are always predictive.

        Returns
        -------
        DataArray
            An approximate draw; the manual's page on simulation states the error.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.simulate("swiss", seed=1, winters=3, scale="depth").dims
        ('winter', 'y', 'x')
        """
        from snowgrid.arguments import checked_scale
        from snowgrid.footprint.winter import Winter
        from snowgrid.maps.layers.simulated_field import simulated_field

        on_grid = self._on_grid(model)
        winter = None if given is None else Winter.given(on_grid.model, given)
        return simulated_field(on_grid, seed, winters, checked_scale(scale), predictive, winter)

    def at_elevation(self, metres: float) -> xr.Dataset:
        """The same grid with every cell at one elevation, as building codes use.

        Parameters
        ----------
        metres : float
            Above sea level.

        Returns
        -------
        Dataset
            A grid to make maps on. The true elevations stay as `terrain`.

        Examples
        --------
        >>> import snowgrid
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid
        >>> maps.at_elevation(1000).snowgrid.return_level("swiss", 50).long_name
        '50-year return level of snow depth, at an elevation of 1000 m'
        """
        from snowgrid.places import target_grid

        return target_grid.at_elevation(self._terrain, self._target(), metres)

    def _on_grid(self, model: Model) -> ModelOnGrid:
        from snowgrid.maps.engine.model_on_grid import ModelOnGrid
        from snowgrid.results.snow_model import fitted_model_of

        return ModelOnGrid(self._target(), fitted_model_of(model))

    def _target(self) -> TargetGrid:
        from snowgrid.places.target_grid import target_grid_of

        return target_grid_of(self._terrain)
