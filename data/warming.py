"""The smooth warming curve that ships with snowgrid."""

from pathlib import Path

import numpy as np
import pandas as pd

from snowgrid import files, resources

HALF_WINDOW = 20  # years; with tricube weights, about as smooth as a 30-year climate mean


def build(table: Path) -> None:
    """A local line through the yearly global means, read off at each New Year."""
    observed = pd.read_csv(table)
    time, warming = observed["time"].to_numpy(), observed["GMST"].to_numpy()
    winters = np.arange(int(time[0]), int(time[-1]) + 1)
    curve = []
    for winter in winters:
        apart = np.abs(time - winter)
        # The window keeps its count of years at the ends, so that one hot year cannot bend it.
        reach = np.sort(apart)[2 * HALF_WINDOW]
        weights = np.maximum(1 - (apart / reach) ** 3, 0) ** 3
        curve.append(np.polyfit(time - winter, warming, 1, w=np.sqrt(weights))[1])
    smooth = pd.DataFrame({"winter": winters, "warming": np.round(curve, 4)})
    files.write_text(
        resources.FOLDER / "warming.csv", smooth.to_csv(index=False, lineterminator="\n")
    )
