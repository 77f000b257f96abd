"""How the maxima of two sites go together, and how that is fitted."""
