"""The page of `snowgrid explore`."""
