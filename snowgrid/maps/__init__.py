"""A model and a grid in, lazy DataArrays out."""
