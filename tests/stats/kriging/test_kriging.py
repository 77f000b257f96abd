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
from snowgrid.stats.places import Places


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
    stations = Places(*positions.T.copy(), elevation)
    surface = Surface(fit_surface(stations, depth, None, [scale]), stations, depth)
    x, y, heights = (
        np.random.default_rng(1).uniform([-80, -80, 0], [280, 280, 4.6], (3000, 3)).T.copy()
    )
    expected = surface.reference(Places(x, y, heights))
    assert expected.min() >= 0
    np.testing.assert_allclose(surface(Places(x, y, heights)), expected, atol=1e-6)
    np.testing.assert_allclose(surface(Places(x, y, heights, gridded=True)), expected, atol=1e-3)


REGIONAL = Covariance(3, 25, 0.1, 2, (0.2, -0.15))


def textbook(positions, elevation, values, noise, c, places, heights):
    """Prediction and variance from the full system, with the anisotropy as a rotation."""
    size, angle = np.hypot(*c.stretch), np.arctan2(c.stretch[1], c.stretch[0]) / 2
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    turn = turn * np.exp([-size, size])
    own, heights_ = elevation - elevation.mean(), heights - elevation.mean()

    def between(others, h):
        decay = np.exp(-cdist(positions @ turn, others @ turn) / c.range)
        return (c.sill + c.gradient * np.outer(own, h)) * decay

    design = np.column_stack([np.ones(len(values)), elevation])
    among = between(positions, own) + np.diag(c.nugget + noise)
    right = np.vstack([between(places, heights_), np.ones(len(heights)), heights])
    weights = np.linalg.solve(np.block([[among, design], [design.T, np.zeros((2, 2))]]), right)
    total = c.sill + c.nugget + c.gradient * heights_**2
    return values @ weights[:-2], total - (weights * right).sum(axis=0)


@pytest.mark.parametrize("covariance", [Covariance(3, 25, 0.003), REGIONAL])
@pytest.mark.parametrize("gridded", [False, True])
@pytest.mark.parametrize("skew", [0, 0.1])
def test_own_noise_direction_and_gradient_match_the_full_system(covariance, gridded, skew):
    positions, elevation, values = field(60)
    rng = np.random.default_rng(1)
    noise = rng.uniform(0, 1, 60) * (rng.random(60) < 0.5)
    x, y = (a.ravel() for a in np.meshgrid(np.linspace(-30, 230, 300), np.linspace(-30, 230, 12)))
    y, heights = y + skew * x, rng.uniform(0.3, 2.5, len(x))
    x[:60], y[:60] = positions.T
    places = np.column_stack([x, y])
    expected = textbook(positions, elevation, values, noise, covariance, places, heights)
    kriging = Kriging(positions, elevation[:, None], values, covariance, noise)
    cells = x, y, heights[:, None]
    np.testing.assert_allclose(kriging.predict(*cells, gridded=gridded), expected[0], atol=1e-4)
    np.testing.assert_allclose(kriging.variance(*cells, gridded=gridded), expected[1], rtol=1e-4)


def test_our_variance_is_pykriges_and_so_is_a_weighted_prediction():
    positions, elevation, values = field(40)
    x, y, heights = np.random.default_rng(1).uniform([0, 0, 0.3], [200, 200, 2.5], (50, 3)).T.copy()
    stations, cells = (positions, elevation[:, None], values), (x, y, heights[:, None])
    even = Kriging(*stations, Covariance(3, 25, 0.6))
    np.testing.assert_allclose(even.variance(*cells), even.reference(*cells)[1], rtol=1e-9)
    uneven = Kriging(*stations, Covariance(3, 25, 0.6), np.linspace(0, 2, 40))
    np.testing.assert_allclose(uneven.predict(*cells), uneven.reference(*cells)[0], atol=1e-9)


def test_the_main_direction_of_a_simulated_field_is_found():
    rng = np.random.default_rng(0)
    positions, elevation = rng.uniform(0, 200, (250, 2)), rng.uniform(0.3, 2.5, 250)
    along, across = positions @ [1, 1] / 2**0.5, positions @ [-1, 1] / 2**0.5
    plane = np.column_stack([along / 80, across / 20])
    root = np.linalg.cholesky(np.exp(-cdist(plane, plane)) + 0.02 * np.eye(250))
    values = root @ rng.standard_normal(250)
    found = fit_covariance(positions, elevation[:, None], values, regional=True)
    np.testing.assert_allclose(found.stretch, [0, np.log(4) / 2], atol=0.2)
