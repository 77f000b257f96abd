"""Files out: GeoTIFF, NetCDF and Zarr, GeoPackage, STAC and QGIS styles."""
