"""A layer in one file: how much higher the 100-year level is than the 10-year level."""

from snowgrid.maps.labels import label
from snowgrid.maps.layer import Layer, Style
from snowgrid.stats.margins.gev import frechet_level


def _gain(margins):
    return margins.level(frechet_level(100)) - margins.level(frechet_level(10))


def level_gain(on_grid):
    variable = on_grid.model.variable
    title = f"Gain in {variable.long_name} from 10 to 100 years"
    return label(
        on_grid, on_grid.layer(_gain, on_grid.margins), "level_gain", title, variable.units
    )


LEVEL_GAIN = Layer(
    Style("Gain", "Greens", breaks=(0, 25, 50, 1000)),
    lambda on_grid, request: [(["10-100y"], level_gain(on_grid))],
)
