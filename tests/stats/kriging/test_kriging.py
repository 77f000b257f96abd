import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from snowgrid.stats.kriging.covariance import Covariance, fit_covariance
from snowgrid.stats.kriging.exponential_sum import TiledSum, direct_sum
from snowgrid.stats.kriging.spline import Spline
from snowgrid.stats.kriging.surface import Surface, fit_surface
from snowgrid.stats.kriging.universal import Kriging


def field(count, seed=0):
    rng = np.random.default_rng(seed)
    positions, elevation = rng.uniform(0, 200, (count, 2)), rng.uniform(0.3, 2.5, count)
    covariance = np.exp(-cdist(positions, positions) / 25) + 0.2 * np.eye(count)
    return positions, elevation, np.linalg.cholesky(covariance) @ rng.standard_normal(count)


@given(st.integers(0, 10**6), st.floats(0.5, 200), st.integers(1, 60))
def test_sums_match_numpy(seed, extent, count):
    rng = np.random.default_rng(seed)
    stations, weights = rng.uniform(0, extent, (count, 2)), rng.standard_normal(count)
    x, y = (a.ravel() for a in np.meshgrid(*extent * np.linspace([-0.6, -0.5], [1.6, 1.5], 90).T))
    expected = np.exp(-cdist(np.column_stack([x, y]), stations)) @ weights
    np.testing.assert_allclose(direct_sum(x, y, stations, weights), expected, atol=1e-12)
    tiled = TiledSum(stations, weights)(x, y, 1.0)
    np.testing.assert_allclose(tiled, expected, atol=1e-6 * np.linalg.norm(weights))


def test_covariance_maximises_the_restricted_likelihood():
    positions, elevation, noise = field(120)
    values, design = 500 * elevation + noise, np.column_stack([np.ones(120), elevation])

    def deviance(logs):
        sill, reach, nugget = np.exp(logs)
        nugget = max(nugget, sill / 999)  # the documented floor
        inverse = np.linalg.inv(
            sill * np.exp(-cdist(positions, positions) / reach) + nugget * np.eye(120)
        )
        gram = design.T @ inverse @ design
        left = values - design @ np.linalg.solve(gram, design.T @ inverse @ values)
        return left @ inverse @ left + np.linalg.slogdet(gram)[1] - np.linalg.slogdet(inverse)[1]

    found = fit_covariance(positions, elevation[:, None], values)
    best = minimize(deviance, np.log([1, 25, 0.2]), method="Nelder-Mead").fun
    assert deviance(np.log([found.sill, found.range, found.nugget])) == pytest.approx(
        best, abs=0.01
    )


def test_leave_out_equals_solving_without_the_neighbours():
    positions, elevation, values = field(40)
    drift, covariance = elevation[:, None], Covariance(1, 25, 0.2)
    expected = [
        Kriging(positions[far], drift[far], values[far], covariance).reference(
            *at[:, None], d[None]
        )[0][0]
        for at, d, far in zip(positions, drift, cdist(positions, positions) > 20, strict=True)
    ]
    np.testing.assert_allclose(
        Kriging(positions, drift, values, covariance).leave_out(20), expected
    )


def test_variance_is_the_textbook_one():
    positions, elevation, values = field(30)
    kriging = Kriging(positions, elevation[:, None], values, Covariance(3, 25, 0.6))
    design = np.column_stack([np.ones(30), elevation])
    among = 3 * np.exp(-cdist(positions, positions) / 25) + 0.6 * np.eye(30)
    system = np.block([[among, design], [design.T, np.zeros((2, 2))]])
    right = np.r_[3 * np.exp(-cdist([[90, 70]], positions)[0] / 25), 1, 1.4]
    variance = kriging.reference(np.array([90.0]), np.array([70.0]), np.array([[1.4]]))[1]
    assert variance[0] == pytest.approx(3.6 - right @ np.linalg.solve(system, right))


def test_the_basis_spans_scipys_natural_splines():
    spline = Spline.through(np.linspace(0.2, 2.5, 50))
    heights = np.linspace(spline.knots[0], spline.knots[-1], 40)
    curve = CubicSpline(spline.knots, [1, 4, 2, 7], bc_type="natural")(heights)
    design = np.column_stack([np.ones(40), spline.basis(heights)])
    assert design.shape[1] == 4
    np.testing.assert_allclose(design @ np.linalg.lstsq(design, curve)[0], curve)


@pytest.mark.parametrize("scale", ["linear", "square root", "logarithm"])
@pytest.mark.parametrize("count", [6, 17, 60])
def test_the_kernel_equals_pykrige(scale, count):
    positions, elevation, noise = field(count)
    positions[1] = positions[0]
    depth = (4 * elevation + 3 + noise) ** 2
    fit = fit_surface(positions, elevation, depth, None, [scale])
    surface = Surface(fit, positions, elevation, depth)
    x, y, heights = (
        np.random.default_rng(1).uniform([-80, -80, 0], [280, 280, 4.6], (3000, 3)).T.copy()
    )
    expected = surface.reference(x, y, heights)
    assert expected.min() >= 0
    np.testing.assert_allclose(surface(x, y, heights), expected, atol=1e-6)
    np.testing.assert_allclose(surface(x, y, heights, gridded=True), expected, atol=1e-3)
