"""One file per layer: its formula, labels, units, colours and file names. See `registry`."""
