"""The distribution of one site's winter maximum."""
