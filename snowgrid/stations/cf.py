"""What CF attributes say about station data. DEMs are read by the same rules."""

import numpy as np
import xarray as xr

from snowgrid import geo
from snowgrid.stations.records.units import as_written
from snowgrid.stations.tables.context import DOUBTFUL, Context
from snowgrid.terrain.packing import PACKING_ATTRS, Packing, metres_in
from snowgrid.terrain.placement import mapping_crs

_REMEDY = 'Set the CRS with .rio.write_crs("EPSG:..."), or drop the grid mapping and give --crs.'


def stated_crs(dataset: xr.Dataset) -> str | None:
    """That of the grid mapping which the variables name, else of any, else of the attribute crs."""
    variables = dataset.variables
    named = [
        source.get("grid_mapping")
        for one in variables.values()
        for source in (one.attrs, one.encoding)
    ]
    named = [one for one in named if one] or [dataset.attrs.get("grid_mapping", "spatial_ref")]
    eastings = (
        one
        for name, one in variables.items()
        if name == "x" or one.attrs.get("standard_name") == "projection_x_coordinate"
    )
    unit = next(filter(None, (metres_in(one.attrs.get("units")) for one in eastings)), 1.0)
    for name in sorted(variables, key=lambda name: name not in named):
        if crs := mapping_crs(variables[name].attrs, unit, _REMEDY):
            return crs
    return geo.crs_text(dataset.attrs["crs"]) if dataset.attrs.get("crs") else None


def decoded(dataset: xr.Dataset, name: str, label: str, context: Context) -> xr.Variable:
    """A variable unpacked, with NaN where it is missing, out of its valid range or flagged."""
    variable = dataset.variables[name]
    if variable.dtype.kind not in "iuf":
        return variable
    packing = Packing.stated(variable.attrs, variable.encoding)
    names = str(variable.attrs.get("ancillary_variables", "")).split()
    flags = [dataset.variables[one] for one in names if one in dataset.variables]
    flags = [one for one in flags if {*one.dims} <= {*variable.dims}]
    if not (packing.changes_values or flags):
        return variable
    stored = variable.to_numpy()
    values = packing.values(stored, np.float64)
    if stored.dtype == np.float32 and not packing.scaled:
        values = as_written(values.astype(np.float32))
    values = values.round(6) if packing.scaled else values
    outside = np.isnan(values) & ~np.isnan(stored) & ~np.isin(stored, packing.missing)
    flagged = np.zeros(values.shape, dtype=bool)
    for one in flags:
        flagged |= _is_doubtful(one).set_dims(variable.sizes).to_numpy() & ~np.isnan(values)
    for found, why in ((outside, "outside their valid range"), (flagged, "flagged as doubtful")):
        if found.any():
            context.note(f"Left out values {why}: {{}}.", f"{found.sum():,} of {name} in {label}")
    attrs = {key: value for key, value in variable.attrs.items() if key not in PACKING_ATTRS}
    return xr.Variable(variable.dims, np.where(flagged, np.nan, values), attrs)


def _is_doubtful(flags: xr.Variable) -> xr.Variable:
    meanings = str(flags.attrs.get("flag_meanings", "")).split()
    numbers = np.nan_to_num(flags.to_numpy(), nan=-1).astype(int) if meanings else 0
    codes, masks = (np.ravel(flags.attrs.get(key, [])) for key in ("flag_values", "flag_masks"))
    doubtful = np.zeros(flags.shape, dtype=bool)
    for at, meaning in enumerate(meanings[: max(len(codes), len(masks))]):
        if DOUBTFUL.search(meaning) and not meaning.startswith(("no_", "not_")):
            bits = numbers & int(masks[at]) if len(masks) else numbers
            doubtful |= (bits == codes[at] if len(codes) else bits != 0) & (numbers != -1)
    return xr.Variable(flags.dims, doubtful)
