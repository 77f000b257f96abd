"""One model on one grid: the steps that its layers share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed

from snowgrid.errors import listing, warn
from snowgrid.maps.engine import steps
from snowgrid.maps.engine.canvas import Canvas, Step, constant
from snowgrid.maps.engine.ground import Ground
from snowgrid.model.record import ModelRecord
from snowgrid.model.sites import Site, with_elevations

_COARSE = 250  # metres


class Scene(Canvas):
    """A model that lacks what a step needs is refused when the step is asked for, not later."""

    def __init__(self, ground: Ground, record: ModelRecord, check_terrain: bool = True):
        super().__init__(ground, record, check_terrain)
        self.record = record
        self.model = dask.delayed(record, name=f"model-{record.token}", traverse=False)

    @cached_property
    def kriged_depth(self) -> Step:
        """Mean depth in cm; zero for a model without any."""
        return self.step(steps.kriged_depth, self.model, self.cells)

    @cached_property
    def depth(self) -> Step:
        """Observed where a list of sites brings its own, as stations do."""
        if self.ground.mean_depth is None or self.record.mean_depth is None:
            return self.kriged_depth
        observed = self.split(self.ground.mean_depth)
        return self.step(steps.prefer_observed, self.kriged_depth, observed)

    @cached_property
    def depth_error(self) -> Step:
        """The standard error of `kriged_depth`."""
        _ = self.record.depth_surface
        return self.step(steps.depth_error, self.model, self.cells)

    @cached_property
    def climate(self) -> Step:
        """Climate coordinates, (5, cell)."""
        return self.step(steps.climate, self.model, self.cells, self.depth)

    @cached_property
    def margins(self) -> Step:
        """The cells' `Distribution`."""
        _ = self.record.smooth_margins
        return self.step(steps.margins, self.model, self.cells, self.depth)

    @cached_property
    def doubt(self) -> Step:
        """The `Doubt` about `margins`."""
        _ = self.record.smooth_margins
        return self.step(steps.doubt, self.model, self.cells, self.depth)

    def once(self, function: Callable[..., Any], *inputs: Any) -> Delayed:
        """`function(record, *inputs)`, computed once for all blocks."""
        return dask.delayed(function, pure=True)(self.model, *inputs)

    def placed(self, sites: list[Site]) -> Delayed:
        """The sites, with any unknown elevation read from the grid when it is computed."""
        heights = [
            self.ground.elevation_at(site, self.record.frame.crs)
            for site in sites
            if np.isnan(site.elevation)
        ]
        if heights and _COARSE < self.ground.cell_size < np.inf:
            unknown = listing(site.name for site in sites if np.isnan(site.elevation))
            warn(
                f"The elevation of {unknown} is read from a cell {self.ground.cell_size:,.0f} m "
                "wide, which in mountains can be hundreds of metres off. Give it as the "
                "position's third number."
            )
        return dask.delayed(with_elevations, pure=True)(constant("sites", sites), heights)
