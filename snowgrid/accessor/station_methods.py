"""What the accessor does with a Dataset of stations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd
    import xarray as xr

    from snowgrid.accessor.map_methods import Model
    from snowgrid.files import PathLike
    from snowgrid.report.model_report import Report
    from snowgrid.results.selection import Selection
    from snowgrid.results.snow_model import SnowModel

# Released defaults. They stay as they are when snowgrid learns another family or correlation.
_COORDINATES = ("elevation", "mean_depth", "region")
_FAMILIES = ("smith", "schlather", "brown-resnick", "extremal-t", "gaussian-copula")
_CORRELATIONS = (
    *("spherical", "circular", "cubic", "gneiting", "exponential"),
    *("matern", "gaussian", "powered-exponential", "cauchy"),
)


class StationMethods:
    _dataset: xr.Dataset

    def fit(
        self,
        family: str = "schlather",
        correlation: str | None = "spherical",
        coordinates: Sequence[str] = _COORDINATES,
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
        restarts: int = 3,
        trend: Any = "none",
        interpolation: str | None = None,
        bootstrap: int = 0,
        progress: bool = False,
        covariates: Sequence[str] = (),
    ) -> SnowModel:
        """Fit a dependence model, mean depth and return levels. By default, the paper's model.

        Parameters
        ----------
        family : str
            smith, schlather, brown-resnick, extremal-t, gaussian-copula or student-copula.
        correlation : str
            One of the paper's nine, for the families that have one.
        coordinates : list of str
            Any of elevation, mean_depth and region; () is purely horizontal.
        isotropic : bool
            No main direction. The coordinates' weights are still estimated.
        euclidean : bool
            No transformation at all: every weight is 1.
        regions : str, optional
            none, independent, stepped or blended (the default with a region coordinate).
        transformations : int, optional
            1, or 2 for one per region (the default with a region coordinate).
        divide : file, shapely line, None or "auto"
            The line between two regions. "auto" is the Swiss one in Switzerland.
        nugget : bool
            Whether to estimate a nugget.
        fixed : dict, optional
            Values to hold, such as {"band": 5}.
        holdout : list of str
            Stations to keep out of every fit, for validation.
        margins : str
            How maxima are put on a common scale: gev or ranks.
        max_distance : float, optional
            Use only pairs of stations within so many km.
        optimiser : str
            gradient, or the paper's coordinate-wise profile.
        restarts : int
            Further starting points for the gradient optimiser.
        trend : str, pandas.Series or file
            What the maxima and the mean depth change with: "none", "warming" (global mean
            temperature), "year", or your own series by winter. See `SnowModel.at`.
        interpolation : str, optional
            Of return levels between stations: "basic", or the more accurate "regional", which is
            the default with a trend.
        bootstrap : int
            Fit again to so many resamples of the winters, for the bounds that `quantile=` maps.
        progress : bool
            Show a bar while resampling.
        covariates : list of str
            Variables or coordinates of the stations, such as precipitation, that may sharpen the
            mean depth and the levels. Maps then need a raster of each.

        Returns
        -------
        SnowModel

        Examples
        --------
        >>> import snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> stations = snowgrid.read_stations(*files)
        >>> stations.snowgrid.fit("gaussian-copula", coordinates=["elevation"]).converged
        True
        """
        from snowgrid.model import choices, fitting
        from snowgrid.model.preparation import preparing
        from snowgrid.results.snow_model import SnowModel

        options = divide, holdout, margins, max_distance, trend, interpolation, covariates
        with preparing(self._dataset, *options) as data:
            specification = choices.specify(
                data,
                family,
                correlation,
                None if coordinates is _COORDINATES else coordinates,
                "euclidean" if euclidean else "isotropic" if isotropic else "transformed",
                regions,
                transformations,
                nugget,
            )
            model = fitting.fit(
                data,
                specification,
                fixed or {},
                optimiser,
                restarts,
                bootstrap=bootstrap,
                progress=progress,
            )
            return SnowModel(model)

    def select(
        self,
        families: Sequence[str] = _FAMILIES,
        correlations: Sequence[str] = _CORRELATIONS,
        *,
        coordinates: Sequence[str] = _COORDINATES,
        divide: Any = "auto",
        nugget: bool = False,
        holdout: Sequence[str] = (),
        margins: str = "gev",
        max_distance: float | None = None,
        trend: Any = "none",
        interpolation: str | None = None,
        score: int = 0,
        checkpoint: PathLike | None = None,
        progress: bool = False,
        covariates: Sequence[str] = (),
    ) -> Selection:
        """Fit every distinct structure with every family on Dask, and rank the fits by CLIC.

        Parameters
        ----------
        families, correlations : list of str
            Those to try. student-copula is tried only if it is named, or with "all".
        coordinates : list of str
            Those that structures may use.
        divide, nugget, holdout, margins, max_distance, trend, interpolation, covariates
            As for `fit`.
        score : int
            How many leaders of each family to score on held-out winters.
        checkpoint : str or Path, optional
            A folder in which finished fits are kept, so that a search can resume.
        progress : bool
            Show a bar.

        Returns
        -------
        Selection
            The ranking, and each fitted model.

        Examples
        --------
        >>> import snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> stations = snowgrid.read_stations(*files)
        >>> found = stations.snowgrid.select("gaussian-copula", "exponential", coordinates=())
        >>> found.model().family
        'gaussian-copula'
        """
        from snowgrid.arguments import as_list
        from snowgrid.model.choices import choose_families
        from snowgrid.model.preparation import preparing
        from snowgrid.results import selection

        names = choose_families(as_list(families)), as_list(correlations), as_list(coordinates)
        options = divide, holdout, margins, max_distance, trend, interpolation, covariates
        with preparing(self._dataset, *options) as data:
            return selection.select(
                data, *names, nugget=nugget, score=score, checkpoint=checkpoint, show=progress
            )

    def empirical_coefficients(
        self, estimator: str = "madogram", *, bins: Any = None, model: Model | None = None
    ) -> pd.DataFrame:
        """The extremal coefficient of each pair of stations, from the winters that it shares.

        Parameters
        ----------
        estimator : str
            madogram or schlather-tawn.
        bins : int or list of float, optional
            A number of equally filled bins of distance, or their edges in km.
        model : SnowModel, file or built-in name, optional
            Adds `climate_distance` and the `fitted` value; bins are then in that distance.

        Returns
        -------
        DataFrame
            One row for each pair, or for each bin.

        Examples
        --------
        >>> import snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> len(snowgrid.read_stations(*files).snowgrid.empirical_coefficients(bins=8))
        8
        """
        from snowgrid.checks import coefficients
        from snowgrid.results.snow_model import fitted_model_of

        fitted = None if model is None else fitted_model_of(model)
        return coefficients.empirical_coefficients(self._dataset, estimator, bins, fitted)

    def report(
        self,
        model: Model,
        *,
        groups: Sequence[Sequence[str]] | None = None,
        simulations: int = 5000,
        seed: int = 0,
        trend: Any = None,
    ) -> Report:
        """Check a model against these stations, which need not be those that were fitted.

        Parameters
        ----------
        model : SnowModel, file or built-in name
        groups : list of lists of str, optional
            Two to ten stations each, to check together instead of the default groups.
        simulations : int
            Simulated records behind each group's envelopes.
        seed : int
            Of those simulations.
        trend : str, pandas.Series or file, optional
            As for `fit`: a trend to draw and to test on unseen maxima. By default, the model's own.

        Returns
        -------
        Report
            A verdict, tables and figures. Its `save` writes one HTML page.

        Examples
        --------
        >>> import snowgrid
        >>> files = "data/simulated-stations.csv", "data/simulated-winters.csv"
        >>> stations = snowgrid.read_stations(*files)
        >>> model = stations.snowgrid.fit("gaussian-copula", coordinates=["elevation"])
        >>> report = stations.snowgrid.report(model, simulations=200)
        """
        from snowgrid.checks import suite
        from snowgrid.report.model_report import Report
        from snowgrid.results.snow_model import fitted_model_of

        return Report(
            suite.Checks(fitted_model_of(model), self._dataset, groups, simulations, seed, trend)
        )
