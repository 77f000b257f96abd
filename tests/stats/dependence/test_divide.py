import numpy as np
import shapely
from hypothesis import given
from hypothesis import strategies as st

from snowgrid.stats.dependence.divide import distance_south, segments_of


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.5, 1e4]))
def test_signed_distance_matches_shapely(seed, reverse, reach):
    rng = np.random.default_rng(seed)
    line = np.column_stack([np.sort(rng.uniform(-30, 30, 25)), rng.uniform(-8, 8, 25)])
    line = np.vstack([[-200, 0], line, line[-1], [200, 0]])
    x, y = (
        axis.ravel() for axis in np.meshgrid(np.linspace(-35, 35, 190), np.linspace(-12, 12, 17))
    )
    south = shapely.contains_xy(shapely.Polygon([*line, (200, -99), (-200, -99)]), x, y)
    distance = shapely.distance(shapely.LineString(line), shapely.points(x, y))
    found = distance_south(segments_of(line[::-1] if reverse else line), x, y, reach)
    np.testing.assert_allclose(
        found, np.minimum(distance, reach) * np.where(south, 1, -1), atol=1e-9
    )


def test_a_short_line_runs_on_in_its_overall_direction():
    hooked = np.array([[0.0, 0], [9, 1], [10, 0]])
    found = distance_south(segments_of(hooked), np.array([-50.0, 80]), np.array([3.0, -2]), 1e4)
    np.testing.assert_allclose(found, [-3, 2])
