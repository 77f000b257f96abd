"""Water equivalent from labelled daily depths."""

import numpy as np
import xarray as xr

from snowgrid.errors import InputError, listing, warn
from snowgrid.stats import Array
from snowgrid.stats.snowpack import LONGEST_BRIDGE, water_from_depth
from snowgrid.terrain.packing import Packing
from snowgrid.variable import DEPTH

_ATTRIBUTES = {
    "long_name": "snow water equivalent",
    "standard_name": "lwe_thickness_of_surface_snow_amount",
    "units": "mm",
}


def water_equivalent(depth: xr.DataArray) -> xr.DataArray:
    """The water that the snow on the ground holds, from its daily depth alone.

    Each rise in depth adds a layer, which settles under the snow above it and melts once it is
    dense enough. One mm of water weighs 0.00981 kN/m². A station's high peaks are typically off
    by 11 %, and too low where much rain falls into the snow.

    Parameters
    ----------
    depth
        Snow depths with a `time` dimension of dates, at most one a day and in any order, and any
        other dimensions. In cm, unless the `units` attribute says otherwise. NaN, absent dates,
        and values below -10 or above 1,200 cm count as gaps. One-day spikes are passed over.

    Returns
    -------
    xarray.DataArray
        Millimetres of water (kg/m²), of the same shape, and lazy if `depth` is. Gaps of up to
        seven days are bridged. A longer gap gives NaN until the snow has melted, and so does a
        record that starts, or resumes after the summer, with more than 50 cm on the ground.

    Examples
    --------
    >>> days = xr.date_range("2024-01-01", periods=6)
    >>> depth = xr.DataArray([0, 40, 34, 60, 52, 0], coords={"time": days})
    >>> water_equivalent(depth).round().values
    array([  0.,  66.,  66., 101., 101.,   0.])
    """
    day = _day_numbers(depth)
    if (packing := Packing.stated(depth.attrs, depth.encoding)).changes_values:
        depth = xr.apply_ufunc(
            packing.values,
            depth,
            kwargs={"dtype": float},
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=True,
        )
    factor = DEPTH.factor(str(depth.attrs.get("units", "cm")))
    if depth.chunks:
        # Each day depends on those before, so a chunk holds all days, and fewer places.
        others = [] if len(depth.chunksizes["time"]) == 1 else depth.dims
        depth = depth.chunk(dict.fromkeys(others, "auto") | {"time": -1})
    water = xr.apply_ufunc(
        _convert,
        depth,
        kwargs={"day": day, "factor": factor},
        input_core_dims=[["time"]],
        output_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs=True,  # those of the coordinates
    ).transpose(*depth.dims)
    water.attrs = dict(_ATTRIBUTES)
    if "grid_mapping" in depth.attrs:
        water.attrs["grid_mapping"] = depth.attrs["grid_mapping"]
    if not depth.chunks and (lost := int((water.isnull() & depth.notnull()).sum())):
        warn(
            f"{lost:,} of {int(depth.count()):,} depths have no water equivalent. They are "
            "impossible values, or their snow fell before the record starts or in a gap of more "
            f"than {LONGEST_BRIDGE} days."
        )
    return water.rename("water_equivalent")


def _convert(depth: Array, day: Array, factor: float) -> Array:
    daily = np.full((*depth.shape[:-1], day.max(initial=-1) + 1), np.nan)
    daily[..., day] = depth
    if factor != 1:
        # Rounded, so that 0.29 m in single precision is exactly 29 cm.
        daily = (daily * factor).round(3)
    return water_from_depth(daily)[..., day]


def _day_numbers(depth: xr.DataArray) -> Array:
    """Days since the first, once it is sure that these are daily depths."""
    if not isinstance(depth, xr.DataArray):
        raise InputError(
            f"The depths must be an xarray.DataArray, not a {type(depth).__name__}. Pick one "
            'variable of a Dataset, or pass series.rename_axis("time").to_xarray().'
        )
    if "time" not in depth.dims:
        raise InputError(
            f"The depths have no time dimension, only: {listing(depth.dims) or 'none'}. "
            'Rename that of the days, as in .rename(date="time").'
        )
    if depth.dtype.kind not in "fiu":
        raise InputError(f"The depths are not numbers, but {depth.dtype}. Use .astype(float).")
    time = depth.indexes.get("time")
    if isinstance(time, xr.CFTimeIndex):
        dates = time.floor("D")
    elif time is not None and time.dtype.kind == "M" and not time.hasnans:
        dates = time.tz_localize(None).floor("D")
    else:
        raise InputError(
            "The time coordinate must hold a date for every depth. Set it, as in "
            '.assign_coords(time=pandas.date_range("2000-09-01", periods=...)).'
        )
    if dates.has_duplicates:
        raise InputError(
            f"{str(dates[dates.duplicated()][0])[:10]} has more than one depth. Keep one a day, "
            'as with .sortby("time").resample(time="1D").median().'
        )
    if not len(dates):
        return np.zeros(0, dtype=int)
    day = np.asarray((dates - dates.min()).days)
    if len(day) > 2 and (step := np.median(np.diff(np.sort(day)))) > LONGEST_BRIDGE + 1:
        raise InputError(
            f"The depths are about {step:.0f} days apart, which hides the snowfalls between them. "
            "Give daily depths."
        )
    return day
