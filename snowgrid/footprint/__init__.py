"""One winter, given its stations: the conditioning behind its maps and its draws."""
