"""Maximising the pairwise likelihood: by gradient with restarts, or by the paper's profiling."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import pdist

from snowgrid.stats import Array
from snowgrid.stats.dependence.climate import COORDINATES, INDEPENDENT
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood
from snowgrid.stats.dependence.parameter import Parameter, Values

OPTIMISERS = ("gradient", "profile")
_ROUGH, _CLOSE, _FINE = 0.3, 0.02, 2e-3  # rescaled slopes at which a climb may stop
_BANDS = (0.5, 1, 2, 3, 5, 8, 12, 20, 30, 50, 80)  # km
_SCOUTS = 40_000  # pairs on which a large network's restarts run


@dataclass(frozen=True)
class Deviance:
    """The rescaled -2 log-likelihood, up to a constant, over some parameters' working values."""

    likelihood: PairwiseLikelihood
    base: Values
    free: Sequence[Parameter]

    @property
    def point(self) -> Array:
        return np.array([p.to_working(self.base[p.name]) for p in self.free])

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(p.to_working(p.lower), p.to_working(p.upper)) for p in self.free]

    def values(self, point: Array) -> dict[str, float]:
        moved = {p.name: p.from_working(at) for p, at in zip(self.free, point, strict=True)}
        return {**self.base, **moved}

    def __call__(self, point: Array) -> tuple[float, Array]:
        values = self.values(point)
        height, gradient = self.likelihood.varying_part(values)
        slopes = np.array([gradient[p.name] * p.stretch(values[p.name]) for p in self.free])
        factor = -2 / self.likelihood.rescaling
        return factor * height, factor * slopes


def starting_values(
    likelihood: PairwiseLikelihood, fixed: Values, warm: Values
) -> dict[str, float]:
    """The fixed values, and others on the scale of the stations' spread.

    Values from a `warm` fit are kept, but not so far out that the likelihood is flat there.
    """
    specification, sites = likelihood.specification, likelihood.sites
    extent = float(np.hypot(sites.x.std(), sites.y.std()))
    weights = {
        "elevation": extent / (sites.elevation.std() or 1),
        "mean_depth": extent / (sites.mean_depth.std() or 1) / 2,
        "region": 2 * extent,
    }
    values = {}
    for p in specification.parameters():
        usual = weights.get(p.stem, p.start)
        span = (usual / 5, usual * 5) if p.stem in (*weights, "across") else (p.lower, p.upper)
        values[p.name] = float(np.clip(np.clip(warm.get(p.name, usual), *span), p.lower, p.upper))
    values |= fixed
    if "range" in fixed:
        return values
    points = specification.structure.locate(sites, values).T
    apart = pdist(points[:: 1 + len(points) // 200])
    typical = float(np.median(np.r_[apart[apart < INDEPENDENT], extent]))
    return _best(likelihood, [values | {"range": typical * k} for k in (0.15, 0.6, 2.4)])


def maximise(
    likelihood: PairwiseLikelihood,
    start: Values,
    fixed: Values,
    optimiser: str = "gradient",
    restarts: int = 0,
) -> dict[str, float]:
    """The best values found from the start, and from `restarts` variations of it."""
    free = [p for p in likelihood.specification.parameters() if p.name not in fixed]
    if not free:
        return dict(start)
    if optimiser == "profile":
        return _profile(likelihood, start, free)
    if restarts and likelihood.all_pairs.shape[1] > 2 * _SCOUTS:
        # A sample of the pairs is enough to choose between local maxima.
        start, restarts = maximise(likelihood.thinned(_SCOUTS), start, fixed, restarts=restarts), 0
    smooth = [p for p in free if p.differentiable]
    # Restarts stop at a loose tolerance; only the best of them is refined.
    others = [
        _climb(likelihood, other, smooth, _ROUGH) for other in _variations(start, smooth, restarts)
    ]
    if smooth == free:
        best = _climb_plainly(likelihood, start, smooth)
        if (rival := _best(likelihood, [best, *others])) is not best:
            best = _climb_plainly(likelihood, rival, smooth)
    else:
        best = _best(likelihood, [_climb(likelihood, start, smooth, _ROUGH), *others])
        best = _settle_band(likelihood, _conventional(best, smooth), free, widely=restarts > 0)
    regional = any(p.name == "region" for p in free)
    return _leave_plateau(likelihood, best, smooth) if regional else best


def _best(likelihood: PairwiseLikelihood, candidates: list[dict[str, float]]) -> dict[str, float]:
    if len(candidates) == 1:
        return candidates[0]
    heights = [likelihood.varying_part(values)[0] for values in candidates]
    return candidates[int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))]


def _variations(start: Values, free: list[Parameter], count: int) -> Iterator[Values]:
    """Starts that point in other directions and weigh the coordinates differently."""
    if not any(p.stem in ("angle", "elevation", "mean_depth", "region") for p in free):
        return  # without these, the likelihood has one maximum in practice
    rng = np.random.default_rng(0)
    for number in range(1, count + 1):
        turn = np.pi * ((number / (count + 1) + 0.5) % 1 - 0.5)
        moved = {
            p.name: p.from_working(p.to_working(start[p.name]) + shift)
            for p in free
            for shift in [turn if p.stem == "angle" else rng.normal(0, 0.7) * p.logarithmic]
        }
        yield {**start, **moved}


def _climb(
    likelihood: PairwiseLikelihood, start: Values, free: list[Parameter], slope: float = _FINE
) -> dict[str, float]:
    if not free:
        return dict(start)
    surface = Deviance(likelihood, start, free)
    # In these units one step changes the likelihood about as much for every parameter.
    units = np.array([{"angle": 0.25, "nugget": 0.1}.get(p.stem, 1.0) for p in free])
    origin = surface.point / units
    first = surface(origin * units)
    # L-BFGS-B's first step is the gradient itself, which unscaled would leap to the bounds.
    scale = max(2 * float(np.linalg.norm(first[1] * units)), 1)

    def objective(point: Array) -> tuple[float, Array]:
        depth, slopes = first if np.array_equal(point, origin) else surface(point * units)
        return (depth - first[0]) / scale, slopes * units / scale

    found = minimize(
        objective,
        origin,
        jac=True,
        method="L-BFGS-B",
        bounds=np.array(surface.bounds) / units[:, None],
        options={"maxiter": 500, "maxcor": 30, "ftol": 1e-8 / scale, "gtol": slope / scale},
    )
    return surface.values(found.x * units)


def _climb_plainly(
    likelihood: PairwiseLikelihood, start: Values, free: list[Parameter]
) -> dict[str, float]:
    """Maximise, put the angles in their `_conventional` form, and go on if that changed them."""
    values = _climb(likelihood, start, free)
    restated = _conventional(values, free)
    return values if restated == values else _climb(likelihood, restated, free)


def _conventional(values: Values, free: list[Parameter]) -> dict[str, float]:
    """Equivalent values whose (northern) angle is the main direction, nearest to east.

    The southern angle is taken nearest to the northern: half a turn more is the same direction,
    but it would spin the map inside the band.
    """
    values, angles = dict(values), _free_angles(values, free)
    if angles and values[angles[0].replace("angle", "across")] < 1:
        values = _quarter_turned(values, free)
    nearest_to = 0.0
    for name in angles:
        values[name] -= np.pi * round((values[name] - nearest_to) / np.pi)
        nearest_to = values[name]
    return values


def aligned(values: Values, reference: Values, free: list[Parameter]) -> dict[str, float]:
    """Equivalent values whose (northern) angle is nearest to the reference's, for comparison."""
    values, angles = dict(values), _free_angles(values, free)
    if not angles:
        return values
    if np.cos(2 * (values[angles[0]] - reference[angles[0]])) < 0:
        values = _quarter_turned(values, free)
    turn = np.pi * round((values[angles[0]] - reference[angles[0]]) / np.pi)
    return values | {name: values[name] - turn for name in angles}


def _free_angles(values: Values, free: list[Parameter]) -> list[str]:
    """The angles, north first, or none if one is held."""
    angles = sorted(name for name in values if name.startswith("angle"))
    return angles if {p.name for p in free} >= set(angles) else []


def _quarter_turned(values: dict[str, float], free: list[Parameter]) -> dict[str, float]:
    """With the two horizontal axes swapped, unless a parameter that this changes is held."""
    widths = sorted(name for name in values if name.startswith("across"))
    scaled = [n for n in values if n.startswith(("range", *COORDINATES)) and values[n] != 0]
    if not {p.name for p in free} >= {*widths, *scaled}:
        return values
    turned = values | {name: values[name] / values[widths[0]] for name in scaled}
    turned |= {name: 1 / values[name] for name in widths}
    return turned | {name: values[name] + np.pi / 2 for name in _free_angles(values, free)}


def _settle_band(
    likelihood: PairwiseLikelihood, values: dict[str, float], free: list[Parameter], widely: bool
) -> dict[str, float]:
    """The likelihood has a kink wherever the band's edge meets a station, so scan it first."""
    smooth = [p for p in free if p.differentiable]
    starts = [_best(likelihood, [values, *(values | {"band": band} for band in _BANDS)])]
    if widely:
        starts.append(_climb(likelihood, values | {"band": 20}, smooth, _ROUGH))
    best = _best(likelihood, [values, *(_climb(likelihood, s, free, _ROUGH) for s in starts)])
    best = _climb(likelihood, best, free, _CLOSE)
    # A kink also stops a climb, so step over the nearest ones on either side.
    for factor in (0.85, 1.18) if widely else ():
        if _BANDS[0] < (band := best["band"] * factor) < _BANDS[-1]:
            beyond = _climb(likelihood, best | {"band": band}, smooth, 5 * _CLOSE)
            if _best(likelihood, [best, beyond]) is beyond:
                best = _climb(likelihood, beyond, free, _CLOSE)
                break
    return _climb_plainly(likelihood, best, smooth)


def _leave_plateau(
    likelihood: PairwiseLikelihood, values: dict[str, float], free: list[Parameter]
) -> dict[str, float]:
    """Past some size the region weight changes nothing at the stations: keep the mildest such.

    A long step may have overshot onto that plateau, so climb again if the way back leads up.
    """
    slack = 1e-4 * likelihood.rescaling
    first = top = likelihood.varying_part(values)[0]
    for factor in (2, 1.2):
        while (trial := values | {"region": values["region"] / factor})["region"] > 1:
            height = likelihood.varying_part(trial)[0]
            if height < top - slack:
                break
            values, top = trial, max(top, height)
    return _climb_plainly(likelihood, values, free) if top > first + slack else values


def _profile(
    likelihood: PairwiseLikelihood, start: Values, free: list[Parameter]
) -> dict[str, float]:
    """Section 5.2 of the paper: one parameter at a time, until a sweep gains nothing."""
    values = dict(start)
    depth = Deviance(likelihood, values, [])(np.empty(0))[0]
    for _ in range(2000):
        before = depth
        for parameter in free:
            line = Deviance(likelihood, values, [parameter])
            (at,), ((lower, upper),) = line.point, line.bounds
            found = minimize_scalar(
                lambda working, line=line: line(np.array([working]))[0],
                bounds=(max(at - 1, lower), min(at + 1, upper)),
                method="bounded",
            )
            if found.fun < depth:
                values, depth = line.values(np.array([found.x])), found.fun
        if before - depth < 1e-5:
            break
    return values
