"""Files in and out: station formats, DEMs, rasters and downloads."""
