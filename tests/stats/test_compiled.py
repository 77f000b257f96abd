import numpy as np
import pytest
from scipy import special

from snowgrid.stats import compiled


@pytest.mark.parametrize(
    ("ours", "theirs", "points", "tolerance"),
    [
        (compiled.exp, np.exp, np.linspace(-590, 690, 2001), 1e-12),
        (compiled.log, np.log, np.geomspace(1e-300, 1e300, 2000), 1e-14),
        (compiled.log, np.log, np.linspace(0.5, 2, 2000), 1e-14),
        (
            compiled.mills_ratio,
            lambda x: np.sqrt(np.pi / 2) * special.erfcx(x / np.sqrt(2)),
            np.geomspace(1e-6, 1e6, 2000),
            1e-12,
        ),
        (compiled.normal_cdf_single, special.ndtr, np.linspace(-9, 9, 2000, dtype="f4"), 1e-4),
    ],
)
def test_polynomials_match_the_library_functions(ours, theirs, points, tolerance):
    np.testing.assert_allclose([ours(x) for x in points], theirs(points), rtol=tolerance)


def test_cosine_and_sine():
    angles = np.linspace(-20, 20, 1001)
    found = [compiled.cos_and_sin(angle) for angle in angles]
    np.testing.assert_allclose(found, np.column_stack([np.cos(angles), np.sin(angles)]), atol=1e-14)
