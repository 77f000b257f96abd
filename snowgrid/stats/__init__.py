"""Arrays in, arrays out. Distances and elevations are in km, depths in cm."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
