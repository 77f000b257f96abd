"""From a grid and a model to a Dask graph."""
