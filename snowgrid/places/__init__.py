"""Where: names, positions, lists and grids, each checked and turned into `Places`."""
