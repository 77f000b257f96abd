"""The fitted model, as users hold it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from snowgrid import limits
from snowgrid.arguments import check_one_threshold, checked_scale, level_or_depth
from snowgrid.errors import InputError
from snowgrid.files import PathLike
from snowgrid.footprint.winter import Winter
from snowgrid.model import storage
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, resolve_sites, station_sites, with_elevations
from snowgrid.portfolio.assessment import Assessment
from snowgrid.portfolio.counts import count_table
from snowgrid.portfolio.given_winter import simulate_sites_given
from snowgrid.portfolio.inventory import Question
from snowgrid.portfolio.simulation import simulate_sites
from snowgrid.results.risk import Risk
from snowgrid.results.site_levels import SiteLevels
from snowgrid.site.answer import model_name
from snowgrid.stats.dependence.uncertainty import parameter_bounds
from snowgrid.terrain.covariates import open_covariates


class SnowModel:
    """Dependence, mean depth and return levels fitted to a station network.

    Get one from `stations.snowgrid.fit()` or `snowgrid.load_model()`.
    """

    def __init__(self, model: FittedModel):
        self._fitted = model

    @property
    def family(self) -> str:
        return self._fitted.specification.family

    @property
    def correlation(self) -> str | None:
        return self._fitted.specification.correlation

    @property
    def crs(self) -> str:
        return self._fitted.frame.crs

    @property
    def log_likelihood(self) -> float:
        """The pairwise log-likelihood on the unit Fréchet scale, not rescaled."""
        return self._fitted.inference.log_likelihood

    @property
    def clic(self) -> float:
        """The composite likelihood information criterion, not rescaled. Lower is better."""
        return self._fitted.inference.clic

    @property
    def converged(self) -> bool:
        return self._fitted.inference.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit warned about."""
        return tuple(self._fitted.notes)

    @property
    def parameters(self) -> pd.DataFrame:
        """`estimate`, sandwich `standard_error`, and a `status` that explains a missing error.

        After a bootstrap, also the `lower` and `upper` ends of a 95 % interval.
        """
        table = self._fitted.parameter_table()
        if self._fitted.bootstrap:
            return table.join(parameter_bounds(self._fitted.parameter_draws))
        return table

    @property
    def stations(self) -> pd.DataFrame:
        """Each station's position, mean depth and own GEV fit with standard errors.

        With a trend, they are those of the model's climate. `period_factor` is what refers a
        short record's maxima to the common period; `mean_depth` has been referred already.
        """
        return self._fitted.stations_now()

    @property
    def climate(self) -> str:
        """In words, the climate that the model's maps show."""
        return self._fitted.climate_text

    @property
    def years(self) -> range:
        """The years that `at` takes; none for a model without a trend."""
        trend = self._fitted.trend
        return (
            range(trend.covariate.winters[0], trend.covariate.winters[-1] + 1)
            if trend
            else range(0)
        )

    @property
    def trend(self) -> pd.DataFrame | None:
        """The fitted change by elevation in the middle of the network; None without a trend.

        `change` is in per cent per degree of warming, per decade, or per unit of your series,
        for the `maxima` and for `mean_depth`. `lower` and `upper` are its 5 % and 95 % bounds.
        """
        return self._fitted.trend.table() if self._fitted.trend else None

    @property
    def covariates(self) -> pd.DataFrame:
        """Each covariate's `units`, its `lowest` and `highest` value at a station, and its `scale`.

        `level_gain` and `depth_gain` are the per cent by which it lowers the error of the 10-year
        level and of the mean depth at left-out stations.
        """
        return self._fitted.covariate_table()

    def with_covariates(self, covariates: Mapping[str, Any]) -> "SnowModel":
        """The same model with the rasters of its covariates, to answer for any place.

        Parameters
        ----------
        covariates
            Rasters by name, in any form that `open_dem` reads. One that is not the raster of the
            fit is refused.

        Returns
        -------
        SnowModel
            For `site`, `risk`, `simulate` and maps. Its file does not hold the rasters.

        Examples
        --------
        >>> model.with_covariates({"precipitation": "normal.tif"}).site("Brig")  # doctest: +SKIP
        """
        return SnowModel(self._fitted.with_rasters(open_covariates(covariates)))

    def at(
        self,
        year: int | None = None,
        *,
        warming: float | None = None,
        covariate: float | None = None,
    ) -> "SnowModel":
        """The same model in another climate. Give one of the three.

        Parameters
        ----------
        year
            From the first fitted winter to 15 years past the last.
        warming
            °C of global warming above 1850-1900, for a model fitted with `trend="warming"`.
            Beyond what the fitted winters saw it warns, and 1.5 °C beyond that it refuses.
        covariate
            A value of the series that the trend was fitted to.

        Returns
        -------
        SnowModel
            For every map, simulation and table. Dependence is the same in every climate.

        Examples
        --------
        >>> import snowgrid
        >>> snowgrid.load_model("swiss-2024").at(year=1990).climate
        'Climate of 1990 (0.58 °C of global warming)'
        """
        return SnowModel(self._fitted.at(year, warming, covariate))

    def site(
        self,
        place: Any,
        *,
        dem: Any = None,
        return_period: Any = None,
        columns: Mapping[str, Any] | None = None,
        progress: bool = False,
    ) -> SiteLevels:
        """Return levels with their bounds at a place, in this model's climate.

        Parameters
        ----------
        place
            A station, a town, or a position: (lon, lat) or (x, y), with the elevation in metres
            as a third number if you know it. "Interlaken/570" gives a name an elevation. For
            several places, give a list, a mapping from names to positions, a table of positions,
            or a CSV file.
        dem : path, Dataset or DataArray, optional
            Terrain for the elevations that are not given. With cells of 100 m or less it also
            replaces the gazetteer's heights of towns. A position on coarser terrain, such as the
            built-in one, draws a warning.
        return_period : float or list of float, optional
            Years. By default 10, 30, 50, 100 and 300.
        columns : dict, optional
            The header of each column of a table that is not recognised, by its role.
        progress : bool
            Show a bar for a long list.

        Returns
        -------
        SiteLevels
            With `table`, `curve` and `save`, in the units of the model's variable.

        Examples
        --------
        >>> import snowgrid
        >>> table = snowgrid.load_model("swiss").site((7.86, 46.69, 570)).table
        >>> table.columns[:7].tolist()
        ['site', 'return_period', 'level', 'lower', 'upper', 'predictive_level', 'units']
        """
        models = {model_name(self._fitted): self._fitted}
        return SiteLevels(models, place, dem, return_period, columns, progress)

    def save(self, path: PathLike) -> Path:
        """Write the model as JSON. Of the observations, it holds only each station's largest.

        Parameters
        ----------
        path
            The file to write. `load_model` opens it, in this release and in every later one.

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     snowgrid.load_model("swiss").save(f"{folder}/model.json").name
        'model.json'
        """
        return storage.save(self._fitted, path)

    def simulate(
        self,
        sites: Any = None,
        winters: int = 1,
        *,
        seed: int | None = None,
        scale: str = "frechet",
        predictive: bool = False,
        given: xr.Dataset | None = None,
    ) -> xr.DataArray:
        """Draw winters' maxima at sites, with no approximation.

        Parameters
        ----------
        sites
            Stations, towns or positions. By default, all the model's stations.
        winters
            How many independent winters.
        seed
            The same seed gives the same winters.
        scale
            "frechet" for the unit Fréchet scale, or "level" (also "depth") for the model's units.
        predictive
            In the model's units, also draw what is not known about each place.
        given
            Stations for one winter, as for `footprint`. Every draw is then of that winter, in its
            own climate, and the draws' quantiles are those of the footprint.

        Returns
        -------
        xarray.DataArray
            By `winter` and `site`.

        Examples
        --------
        >>> import snowgrid
        >>> snowgrid.load_model("swiss").simulate(["DAV", "KOP"], 100, seed=1, scale="depth").units
        'cm'
        """
        found = self._sites(sites, limits.STATIONS)
        if given is not None:
            winter = Winter.given(self._fitted, given)
            return simulate_sites_given(winter, found, winters, seed, checked_scale(scale))
        return simulate_sites(self._fitted, found, winters, seed, checked_scale(scale), predictive)

    def exceedance_counts(
        self,
        sites: Any,
        return_period: float | None = None,
        *,
        depth: Any = None,
        seed: int = 0,
        quantile: Any = None,
        level: Any = None,
        predictive: bool = False,
    ) -> pd.DataFrame:
        """How many of the sites exceed their return levels, or depths, in one winter.

        Parameters
        ----------
        sites
            Up to 500 stations or positions, or None for all the model's stations.
        return_period
            In years. Give this or `level`.
        level, depth
            Two names for a threshold in the model's units: one for all sites, or one each.
            A Series, dict or DataArray is matched to the sites by name, and its `units` converted.
        predictive
            Count what is not known about each place in its chance of passing `level`.
        seed
            Of the simulation.
        quantile
            A chance or a list, such as [0.05, 0.95] for a 90 % interval. Bounds count the error
            of the dependence and, with `depth`, that of the return levels.

        Returns
        -------
        pandas.DataFrame
            By count: its yearly `probability`, that of `at_least` so many, the simulation's
            `standard_error` for the latter, and its `return_period` in years. Each quantile adds
            a column such as `at_least_q0.05`, empty where a count is too rare to be bounded.

        Examples
        --------
        >>> import snowgrid
        >>> table = snowgrid.load_model("swiss").exceedance_counts(["DAV", "KOP"], 50)
        >>> round(float(table.loc[2, "return_period"]), -1)
        190.0
        """
        depth = level_or_depth(level, depth)
        check_one_threshold(return_period, depth, self._fitted.variable)
        found = self._sites(sites, limits.PORTFOLIO_SITES)
        return count_table(self._fitted, found, return_period, depth, quantile, seed, predictive)

    def risk(
        self,
        assets: Any,
        *,
        return_period: float | None = None,
        level: Any = None,
        damage: Any = None,
        value: str | None = None,
        by: Any = None,
        winters: int = 10_000,
        seed: int | None = None,
        given: xr.Dataset | None = None,
        dem: Any = None,
        columns: Mapping[str, str] | None = None,
        crs: Any = None,
        progress: bool = False,
    ) -> Risk:
        """What one winter can do to a portfolio, in this model's climate. Always predictive.

        Parameters
        ----------
        assets
            Points, lines or polygons: a CSV, Excel or vector file, a DataFrame or GeoDataFrame,
            or anything with `__geo_interface__`. Points may be given as for `site`.
        return_period
            An asset is hit past its own level of so many years. Give this, `level` or `damage`.
        level
            It is hit past this level: a number in the model's units, a text such as "250 kg/m²",
            or the name of a column, whose header may state a unit.
        damage
            Levels and the share of value lost at each: a file, a DataFrame, a dict or pairs.
            It is linear between them, nothing below the first, and constant past the last.
        value
            A column. Without it, a point counts 1, a line its km and a polygon its km².
        by
            A column of groups, or polygons such as a file of cantons.
        winters
            How many to simulate. A return period needs ten times as many.
        seed
            The same seed gives the same result, whatever the order of the rows.
        given
            Stations for one winter, as for `footprint`. `event` then says what it would cost, and
            `winters`, `chance` and `expected_loss` are of that winter. The curves stay as they are.
        dem : path, Dataset or DataArray, optional
            Terrain for the elevations that are not given. The built-in one draws a warning.
        columns
            Your own headers by role, such as {"elevation": "Kote"}.
        crs
            Of positions that state none, and are not degrees, Swiss or in the model's CRS.
        progress
            Show a progress bar.

        Returns
        -------
        Risk
            With `curve`, `expected_loss`, `winters`, `assets`, `groups` and `save`.

        Examples
        --------
        >>> import snowgrid
        >>> risk = snowgrid.load_model("swiss-2024").risk(["DAV", "ABO"], return_period=10, seed=1)
        >>> risk.assets["chance"].round(1).tolist()
        [0.1, 0.1]
        """
        question = Question(return_period, level, damage, value, by, dem, columns, crs)
        winter = None if given is None else Winter.given(self._fitted, given)
        return Risk(Assessment.of(self._fitted, assets, question, winters, seed, progress, winter))

    def _sites(self, sites: Any, most: int) -> list[Site]:
        found = station_sites(self._fitted) if sites is None else resolve_sites(self._fitted, sites)
        limits.check_limit(len(found), most, "sites", "Split them into smaller sets.")
        return with_elevations(found)

    def __repr__(self) -> str:
        model = self._fitted
        fitted = int((~model.table["held_out"]).sum())
        return "\n".join(
            [
                str(model.specification),
                "{} stations, {}-{}".format(fitted, *model.source.period)
                + ("" if self.converged else ", NOT CONVERGED"),
                *([self.climate, model.trend.summary()] if model.trend else []),
                *([self.covariates.round(1).to_string()] if model.covariates else []),
                f"log-likelihood {self.log_likelihood:.2f} "
                f"(rescaled -2 log-likelihood {-2 * self.log_likelihood / model.rescaling:.2f})",
                f"CLIC {self.clic:.2f} (rescaled {self.clic / model.rescaling:.2f})",
                "",
                self.parameters.to_string(
                    float_format="{:.4g}".format, na_rep="-", index_names=False
                ),
            ]
        )


def load_model(path_or_name: "PathLike | SnowModel" = "swiss") -> SnowModel:
    """Open a model file, or a built-in model.

    Parameters
    ----------
    path_or_name
        A file, or a name. "swiss-2024" is for today's snow depth, "swiss-load-2024" for load and
        "swiss-3-day-2024" for the three-day increase. "swiss", "swiss-gaussian-copula" and
        "blanchet-davison-2011" describe 1966-2008. A model is returned as it is.

    Returns
    -------
    SnowModel

    Examples
    --------
    >>> load_model("swiss").family
    'extremal-t'
    """
    return SnowModel(fitted_model_of(path_or_name))


def fitted_model_of(model: SnowModel | PathLike) -> FittedModel:
    """Wherever a model is wanted, a file or a built-in name will do."""
    if isinstance(model, str | os.PathLike):
        return storage.load(model)
    if not isinstance(model, SnowModel):
        raise InputError(
            f"Expected a SnowModel, a model file or a built-in name, not {type(model).__name__}."
        )
    return model._fitted
