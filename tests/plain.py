"""The formulas in plain NumPy and SciPy, straight from the literature, to test against."""

import numpy as np
from scipy import sparse, special, stats
from scipy.sparse.linalg import spsolve_triangular

_FINE_RULE = special.roots_legendre(500)

CORRELATIONS = {
    "spherical": lambda u, s: np.where(u < 1, 1 - 1.5 * u + 0.5 * u**3, 0),
    "circular": lambda u, s: (
        1
        - 2
        / np.pi
        * (np.minimum(u, 1) * np.sqrt(np.maximum(1 - u**2, 0)) + np.arcsin(np.minimum(u, 1)))
    ),
    "cubic": lambda u, s: np.where(
        u < 1, 1 - 7 * u**2 + 35 / 4 * u**3 - 7 / 2 * u**5 + 3 / 4 * u**7, 0
    ),
    "gneiting": lambda u, s: (1 + 8 * u + 25 * u**2 + 32 * u**3) * np.maximum(1 - u, 0) ** 8,
    "exponential": lambda u, s: np.exp(-u),
    "matern": lambda u, s: 2 ** (1 - s) / special.gamma(s) * u**s * special.kv(s, u),
    "gaussian": lambda u, s: np.exp(-(u**2)),
    "powered-exponential": lambda u, s: np.exp(-(u**s)),
    "cauchy": lambda u, s: (1 + u**2) ** -s,
}


def distribution(family, correlation, values, h, z1, z2):
    """P(Z1 <= z1, Z2 <= z2) at distance h."""
    u, nugget = h / values["range"], values.get("nugget", 0)
    if family in ("smith", "brown-resnick"):
        a = np.sqrt(2 * nugget + (u**2 if family == "smith" else 2 * u ** values["smooth"]))
        first, second = (special.ndtr(a / 2 + s * np.log(z2 / z1) / a) for s in (1, -1))
        return np.exp(-first / z1 - second / z2)
    rho = (1 - nugget) * CORRELATIONS[correlation](u, values.get("smooth"))
    if family == "schlather":
        root = np.sqrt(1 - 2 * (rho + 1) * z1 * z2 / (z1 + z2) ** 2)
        return np.exp(-(1 / z1 + 1 / z2) * (1 + root) / 2)
    if family == "extremal-t":
        nu = values["degrees_of_freedom"]
        b = np.sqrt((nu + 1) / (1 - rho**2))
        first, second = (stats.t.cdf(b * ((z2 / z1) ** (s / nu) - rho), nu + 1) for s in (1, -1))
        return np.exp(-first / z1 - second / z2)
    if family == "student-copula":
        return student_copula(np.exp(-1 / z1), np.exp(-1 / z2), rho, values["degrees_of_freedom"])
    # Plackett: the bivariate normal is the integral of its density over the correlation.
    a, b = (special.ndtri(np.exp(-1 / z)) for z in (z1, z2))
    total = 0
    for node, weight in zip(*np.polynomial.legendre.leggauss(60), strict=True):
        angle = np.arcsin(rho) * (node + 1) / 2
        total += weight * np.exp(
            -(a * a + b * b - 2 * a * b * np.sin(angle)) / (2 * np.cos(angle) ** 2)
        )
    return np.exp(-1 / z1 - 1 / z2) + total * np.arcsin(rho) / (4 * np.pi)


def student_copula(u, v, rho, nu):
    """Given one variable, the other is Student with one more degree of freedom: integrate that."""
    u, v, rho = (np.asarray(value)[..., None] for value in (np.fmin(u, v), np.fmax(u, v), rho))
    nodes, weights = _FINE_RULE
    share = (nodes + 1) / 2  # its fourth power spreads the nodes over the far tail
    first, second = special.stdtrit(nu, u * share**4), special.stdtrit(nu, v)
    spread = np.sqrt((nu + first**2) * (1 - rho**2) / (nu + 1))
    return 2 * share**3 * u * special.stdtr(nu + 1, (second - rho * first) / spread) @ weights


def density(family, correlation, values, h, z1, z2, step=3e-4):
    """The mixed derivative of `distribution`, by differences."""
    corners = (
        i
        * j
        * distribution(family, correlation, values, h, z1 * (1 + i * step), z2 * (1 + j * step))
        for i in (1, -1)
        for j in (1, -1)
    )
    return sum(corners) / (4 * step**2 * z1 * z2)


def climate(values, x, y, elevation, depth, south):
    """Coordinates, (site, 5), with two transformations blended over a band."""
    s = np.clip(0.5 + south / values["band"], 0, 1)
    angle, across, up, deep = (
        (1 - s) * values[f"{name}_north"] + s * values[f"{name}_south"]
        for name in ("angle", "across", "elevation", "mean_depth")
    )
    along, side = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    return np.column_stack(
        [along, across * side, up * elevation, deep * depth, values["region"] * s]
    )


def brute_force(family, values, distance, winters, rng, storms=300):
    """Unit Fréchet maxima from the defining construction, with an exponential correlation."""
    u = distance / values["range"]
    if family == "gaussian-copula":
        return -1 / np.log(special.ndtr(rng.multivariate_normal(0 * u[0], np.exp(-u), winters)))
    if family == "student-copula":
        nu = values["degrees_of_freedom"]
        scores = stats.multivariate_t(shape=np.exp(-u), df=nu).rvs(winters, random_state=rng)
        return -1 / stats.t.logcdf(scores, nu)
    nu = values["degrees_of_freedom"] if family == "extremal-t" else 1
    mean = 2 ** (nu / 2 - 1) * special.gamma((nu + 1) / 2) / np.sqrt(np.pi)
    root = np.linalg.cholesky(np.exp(-u))
    maxima, arrival = np.zeros((winters, len(u))), np.zeros((winters, 1))
    for _ in range(storms):
        arrival += rng.exponential(size=(winters, 1))
        field = np.maximum(rng.standard_normal(maxima.shape) @ root.T, 0) ** nu / mean
        maxima = np.maximum(maxima, field / arrival)
    return maxima


def implied_covariance(field, points):
    """(point, chosen point): the exact covariance of a field that is drawn by regressions."""
    count, last = len(field.starts) - 1, field.starts[1:] - 1
    weights = -field.weights.astype(float)
    variances, weights[last] = weights[last] ** 2, 1
    runs = weights, field.neighbours.copy(), field.starts.astype(np.int32)
    system = sparse.csr_array(runs, (count, count))
    system.sum_duplicates()
    units = np.zeros((count, len(points)))
    units[field.nodes[points], np.arange(len(points))] = 1
    halfway = spsolve_triangular(system.T.tocsr(), units, lower=False)
    return spsolve_triangular(system, variances[:, None] * halfway)[field.nodes]
