"""The paper's Figure 2: empirical extremal coefficients, kriged over the terrain."""

from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from snowgrid.errors import InputError, listing, warn
from snowgrid.maps.engine.graph_builder import GraphBuilder
from snowgrid.maps.labels import Along, label
from snowgrid.maps.layer import Layer
from snowgrid.maps.layers.extremal_coefficient import STYLE
from snowgrid.model.station_records import LEAST_WINTERS, StationRecords, records_to_check
from snowgrid.places.sites import Site
from snowgrid.places.target_grid import TargetGrid
from snowgrid.stations.names import find_station
from snowgrid.stats import Array
from snowgrid.stats.dependence.empirical import pair_estimates
from snowgrid.stats.kriging.covariance import fit_covariance
from snowgrid.stats.kriging.universal import Kriging
from snowgrid.stats.places import Places

_LEAST_STATIONS = 5


def empirical_extremal_coefficient(
    target: TargetGrid, stations: Any, reference: Any
) -> xr.DataArray:
    if not isinstance(stations, xr.Dataset):
        raise InputError(
            f"Expected a Dataset of stations, not {type(stations).__name__}. This map is made from "
            "observations, not from a model; see snowgrid.read_stations."
        )
    (_, network, notes), several = records_to_check(stations), bool(np.ndim(reference))
    for note in notes:
        warn(note)
    sites = _references(network, list(reference) if several else [reference])
    graph = GraphBuilder(target, network)
    title = "Empirical extremal coefficient"
    return label(
        graph,
        [_layer(graph, network, site) for site in sites],
        "empirical_extremal_coefficient",
        title if several else f"{title} with {sites[0].label}",
        "1",
        sites=sites,
        along=[Along.references(sites, several)],
    )


def _references(network: StationRecords, texts: list[Any]) -> list[Site]:
    table = network.table
    if not texts or any(isinstance(text, float) or np.ndim(text) for text in texts):
        raise InputError("The reference needs observations, so give a station's code or name.")
    found = dict.fromkeys(find_station(list(table.index), list(table["name"]), t) for t in texts)
    return [
        Site(table.index[n], *table.iloc[n][["name", "x", "y", "elevation"]], station=n)  # type: ignore[misc]
        for n in found
    ]


def _layer(graph: GraphBuilder, network: StationRecords, site: Site) -> da.Array:
    """The reference itself counts as a station, with the coefficient 1."""
    everyone = np.arange(len(network.table))
    found = pair_estimates(
        network.maxima, np.full_like(everyone, site.station), everyone, "madogram"
    )
    used = found.winters >= LEAST_WINTERS
    if used.sum() < _LEAST_STATIONS:
        raise InputError(
            f"Only {used.sum() - 1} stations share {LEAST_WINTERS} winters with {site.name}, and "
            f"kriging needs {_LEAST_STATIONS - 1}. Choose another reference, or add stations."
        )
    if not used.all():
        warn(
            f"Left out, with fewer than {LEAST_WINTERS} winters in common with {site.name}: "
            f"{listing(network.table.index[~used])}."
        )
    places, height = network.places[used], site.elevation / 1000
    kriging = dask.delayed(_solve, pure=True)(
        places.positions, np.abs(places.elevation - height), found.coefficient[used]
    )
    return graph.layer(_kriged, kriging, graph.cells, height)


def _solve(positions: Array, climb: Array, coefficients: Array) -> Kriging:
    drift = climb[:, None][:, : int(climb.any())]
    return Kriging(positions, drift, coefficients, fit_covariance(positions, drift, coefficients))


def _kriged(kriging: Kriging, cells: Places, height: float) -> Array:
    drift = np.abs(cells.elevation - height)[:, None][:, : kriging.drift.shape[1]]
    return np.clip(kriging.predict(cells.x, cells.y, drift, gridded=cells.gridded), 1, 2)


EMPIRICAL_EXTREMAL_COEFFICIENT = Layer(STYLE)
