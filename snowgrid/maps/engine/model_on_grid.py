"""One model on one grid: the steps that its layers share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed

from snowgrid.errors import listing, warn
from snowgrid.maps.engine.graph_builder import GraphBuilder, Step, constant
from snowgrid.maps.engine.grid_covariates import with_covariates
from snowgrid.maps.engine.strips import WithMeanDepth
from snowgrid.model.fitted_model import FittedModel
from snowgrid.places.sites import Site, with_elevations
from snowgrid.places.target_grid import TargetGrid
from snowgrid.stats.margins.distribution import Distribution, MarginUncertainty
from snowgrid.stats.places import Places

_COARSE = 250  # metres


class ModelOnGrid(GraphBuilder):
    """A model that lacks what a step needs is refused when the step is asked for, not later."""

    def __init__(self, target: TargetGrid, model: FittedModel, check_terrain: bool = True):
        target, model = with_covariates(target.checked_for(model), model)
        super().__init__(target, model, check_terrain)
        self.model = model
        name = "-".join(["model", model.token, *(r.token for r in model.rasters.values())])
        self.lazy_model = dask.delayed(model, name=name, traverse=False)

    @cached_property
    def kriged_depth(self) -> Step:
        """Mean depth in cm; zero for a model without any."""
        return self.step(FittedModel.kriged_depth, self.lazy_model, self.cells)

    @cached_property
    def places(self) -> Step:
        """The `cells`, with their mean depth."""
        parts = self.cells.tasks, self._axes, self.kriged_depth.tasks, self._axes
        return Step(self._blockwise(WithMeanDepth, "places", object, *parts, self.lazy_model, None))

    @cached_property
    def depth_error(self) -> Step:
        """The standard error of the places' mean depth: zero where it was observed."""
        _ = self.model.depth_surface
        return self.step(FittedModel.depth_error, self.lazy_model, self.places)

    @cached_property
    def climate(self) -> Step:
        """Climate coordinates, (5, cell)."""
        return self.step(FittedModel.locate, self.lazy_model, self.places)

    @cached_property
    def margins(self) -> Step:
        """The cells' `Distribution`."""
        _ = self.model.smooth_margins
        return self.step(FittedModel.distribution, self.lazy_model, self.places)

    @cached_property
    def reference_uncertainty(self) -> Step:
        """The `MarginUncertainty` in the trend's reference climate."""
        _ = self.model.smooth_margins
        return self.step(_reference_uncertainty, self.lazy_model, self.places)

    @cached_property
    def uncertainty(self) -> Step:
        """The `MarginUncertainty` of `margins`."""
        _ = self.model.smooth_margins
        return self.step(FittedModel.uncertainty, self.lazy_model, self.places)

    def frechet(self, value: float | Step, predictive: bool) -> Step:
        """How rare a value in the model's units is in each cell, as a unit Fréchet level."""
        if predictive:
            return self.step(MarginUncertainty.predictive_frechet, self.uncertainty, value)
        return self.step(Distribution.frechet, self.margins, value)

    def once(self, function: Callable[..., Any], *inputs: Any) -> Delayed:
        """`function(record, *inputs)`, computed once for all blocks."""
        return dask.delayed(function, pure=True)(self.lazy_model, *inputs)

    def placed(self, sites: list[Site]) -> Delayed:
        """The sites, with any unknown elevation read from the grid when it is computed."""
        heights = [
            self.target.elevation_at(site, self.model.frame.crs)
            for site in sites
            if np.isnan(site.elevation)
        ]
        if heights and _COARSE < self.target.cell_size < np.inf:
            unknown = listing(site.name for site in sites if np.isnan(site.elevation))
            warn(
                f"The elevation of {unknown} is read from a cell {self.target.cell_size:,.0f} m "
                "wide, which in mountains can be hundreds of metres off. Give it as the "
                "position's third number."
            )
        return dask.delayed(with_elevations, pure=True)(constant("sites", sites), heights)


def _reference_uncertainty(model: FittedModel, places: Places) -> MarginUncertainty:
    return model.smooth_margins.uncertainty(places)
