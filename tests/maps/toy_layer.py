"""A layer in one file: how much higher the 100-year level is than the 10-year level."""

from snowgrid.maps.labels import label
from snowgrid.maps.layer import Layer, Style
from snowgrid.stats.margins.gev import frechet_level


def _gain(margins):
    return margins.level(frechet_level(100)) - margins.level(frechet_level(10))


def level_gain(scene):
    variable = scene.record.variable
    title = f"Gain in {variable.long_name} from 10 to 100 years"
    return label(scene, scene.layer(_gain, scene.margins), "level_gain", title, variable.units)


LEVEL_GAIN = Layer(
    Style("Gain", "Greens", breaks=(0, 25, 50, 1000)),
    lambda scene, request: [(["10-100y"], level_gain(scene))],
)
