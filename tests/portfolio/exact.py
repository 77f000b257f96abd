"""Predictive winters from dense matrices and SciPy, to test the engine against."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from snowgrid.portfolio import simulation
from snowgrid.stats.margins.gev import frechet_level


def exact_levels(model, places, winters, period):
    """(winter, place) under a Student copula, with errors of the size that this period has."""
    rng, places = np.random.default_rng(0), model.with_mean_depth(places)
    points, nu = model.locate(places).T, model.values["degrees_of_freedom"]
    shape = model.dependence.link(cdist(points, points))
    scores = stats.multivariate_t(shape=shape, df=nu, allow_singular=True).rvs(winters, rng)
    local = kriging_errors(model.smooth_margins.level_10y, places)
    common = np.float64(simulation.predictive_margins(model, places).common)
    rest = np.sqrt(1 - common**2)
    correlation = np.outer(common, common) + np.outer(rest, rest) * local
    errors = rng.multivariate_normal(0 * rest, correlation, winters)
    location, scale, xi = model.distribution(places).parameters
    plain = stats.genextreme.isf(stats.t.sf(scores, nu), -xi, location, scale).clip(0)
    return plain * np.exp(errors * model.uncertainty(places).spread(frechet_level(period)))


def kriging_errors(surface, places):
    """Their correlations, from the bordered system of universal kriging."""
    kriging, c = surface.kriging, surface.kriging.covariance
    count, drift = len(kriging.positions), np.vstack([kriging.drift, surface.drift(places)])
    plane = np.column_stack(c.plane(*np.vstack([kriging.positions, places.positions]).T))
    apart, heights = cdist(plane, plane), drift[:, 0] - kriging.drift[:, 0].mean()
    prior = (c.sill + c.gradient * np.outer(heights, heights)) * np.exp(-apart / c.range)
    design = np.column_stack([np.ones(len(drift)), drift])
    known = prior[:count, :count] + np.diag(c.nugget + kriging.noise)
    corner = np.zeros((design.shape[1],) * 2)
    system = np.block([[known, design[:count]], [design[:count].T, corner]])
    right = np.vstack([prior[:count, count:], design[count:].T])
    own = c.nugget * np.exp(-(apart[count:, count:] ** 2))
    covariance = prior[count:, count:] + own - right.T @ np.linalg.solve(system, right)
    return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
