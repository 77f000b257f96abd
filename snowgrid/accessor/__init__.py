"""The `snowgrid` accessor on xarray objects. It only forwards.

These classes are registered while xarray is being imported, which may be in the middle of our own
imports. So the modules of this folder import the rest of snowgrid inside their methods.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from snowgrid.accessor.map_methods import MapMethods
from snowgrid.accessor.station_methods import StationMethods

if TYPE_CHECKING:
    from pathlib import Path

    import xarray as xr

    from snowgrid.files import PathLike


class DatasetAccessor(StationMethods, MapMethods):
    """Fits for a Dataset of stations; lazy rasters for a grid or a list of sites."""

    def __init__(self, dataset: xr.Dataset):
        self._dataset = self._terrain = dataset

    def to_netcdf(self, path: PathLike) -> Path:
        """Write a Dataset of rasters as compressed NetCDF that follows the CF conventions.

        Parameters
        ----------
        path : str or Path
            The file. An earlier one is replaced only when the new one is whole.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid.gev_parameters("swiss")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     maps.snowgrid.to_netcdf(f"{folder}/gev.nc").name
        'gev.nc'
        """
        from snowgrid.export.datasets import to_netcdf

        return to_netcdf(self._dataset, path)

    def to_zarr(self, path: PathLike) -> Path:
        """Write a Dataset of rasters as a Zarr store.

        Parameters
        ----------
        path : str or Path
            The store's folder.

        Returns
        -------
        Path
            The folder that was written.

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> maps = snowgrid.open_dem(resolution=20_000).snowgrid.gev_parameters("swiss")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     maps.snowgrid.to_zarr(f"{folder}/gev.zarr").name
        'gev.zarr'
        """
        from snowgrid.export.datasets import to_zarr

        return to_zarr(self._dataset, path)


class RasterAccessor(MapMethods):
    """Writes and draws a raster. On a DataArray of elevations, it also makes rasters."""

    def __init__(self, raster: xr.DataArray):
        self._raster = self._terrain = raster

    def to_geotiff(self, path: PathLike) -> Path:
        """Write a cloud-optimised GeoTIFF, with its QGIS style beside it.

        Parameters
        ----------
        path : str or Path
            The file. Dimensions other than y and x become named bands.

        Returns
        -------
        Path
            The GeoTIFF that was written.

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> depth = snowgrid.open_dem(resolution=20_000).snowgrid.mean_depth("swiss")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     depth.snowgrid.to_geotiff(f"{folder}/depth.tif").with_suffix(".qml").exists()
        True
        """
        from snowgrid.export.geotiff import to_geotiff

        return to_geotiff(self._raster, path)

    def plot(
        self, *, ax: Any = None, path: PathLike | None = None, title: str | None = None
    ) -> Any:
        """Draw one map, with relief, a legend and credits.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        path : str or Path, optional
            Also save the picture, in the format of the name's ending.
        title : str, optional
            Replaces the raster's `long_name`.

        Returns
        -------
        cartopy GeoAxes
            The map, to draw more on.

        Examples
        --------
        >>> import snowgrid, tempfile
        >>> depth = snowgrid.open_dem(resolution=20_000).snowgrid.mean_depth("swiss")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     axes = depth.snowgrid.plot(path=f"{folder}/depth.png")
        """
        from snowgrid.plotting.map_picture import plot_map

        return plot_map(self._raster, ax=ax, path=path, title=title)
