"""How often unseen maxima pass the mapped levels, against how often that was promised."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from snowgrid.checks import protocols
from snowgrid.checks.dependence import Replicates
from snowgrid.checks.protocols import LEVELS, PERIODS, Split
from snowgrid.checks.shown_trend import ShownTrend
from snowgrid.stats import Array
from snowgrid.stats.margins.gev import frechet_level
from snowgrid.stats.simulation.monte_carlo import envelopes

_COLUMNS = [
    *("protocol", "level", "return_period", "promised", "observed"),
    *("median", "lower", "upper", "overall_lower", "overall_upper"),
    *("stations", "winters", "first", "last", "fits"),
]
# Where a Gumbel distribution has its return levels, in standard deviations above its mean.
_DEVIATIONS = (np.log(frechet_level(PERIODS)) - np.euler_gamma) * np.sqrt(6) / np.pi


def calibration_check(
    shown: ShownTrend, replicates: Replicates, rng: np.random.Generator
) -> pd.DataFrame:
    """One row for each protocol, level and return period. A protocol that cannot run has none."""
    comparison = shown.comparison
    splits = {
        "later": protocols.later(comparison, rng),
        "elsewhere": protocols.elsewhere(comparison),
    }
    tables = [
        table.assign(protocol=name)
        for name, own in splits.items()
        for table in _scored(shown, own, replicates, rng)
    ]
    return pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(columns=_COLUMNS)


def _scored(
    shown: ShownTrend, splits: Iterator[Split], replicates: Replicates, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    present, used = np.isfinite(shown.comparison.maxima), []
    cases, above = np.zeros(present.shape), np.zeros((len(LEVELS), len(PERIODS), len(present)))
    for split in splits:
        if (passed := protocols.passed(shown, split)) is not None:
            above[:, :, split.checked_stations] += passed.sum(axis=3)
            cases += present * np.outer(split.checked_stations, split.checked_winters)
            used.append(split)
    if not used:
        return
    checked, years = cases.any(axis=1), shown.comparison.years[cases.any(axis=0)]
    errors = _sampling_error_of_winters(shown, used, replicates)
    errors *= _sampling_error_of_stations(
        above.mean(axis=0)[:, checked], cases[checked], len(errors), rng
    )
    common = {
        "return_period": PERIODS,
        "promised": 1 / PERIODS,
        **envelopes(np.minimum(errors / PERIODS, 1)),
        "stations": checked.sum(),
        "winters": len(years),
        "first": years[0],
        "last": years[-1],
        "fits": len(used),
    }
    for level, counts in zip(LEVELS, above.sum(axis=2), strict=True):
        yield pd.DataFrame({"level": level, "observed": counts / cases.sum(), **common})


def _sampling_error_of_winters(
    shown: ShownTrend, splits: list[Split], replicates: Replicates
) -> Array:
    """(record, period): the share above a right method's levels, as a multiple of its mean.

    The protocol is played on simulated records, whose stations share their winters. So it counts
    the sampling error of both the fitted and the checked winters. Real fits would take hours, so
    Gumbel distributions fitted by their moments stand in for them.
    """
    present, years = np.isfinite(replicates.observed), shown.comparison.years
    along = shown.covariate.during(years) if shown.covariate else np.zeros(len(years))
    in_time = not splits[0].winters.all()
    real = np.isfinite(shown.comparison.maxima)
    cases = [real[s.checked_stations].sum(axis=0) * s.checked_winters for s in splits]
    rounds = list(zip([s.winters for s in splits], cases, strict=True))
    if not in_time:  # the folds share their winters, so one round stands for them all
        rounds = [(splits[0].winters, sum(cases))]
    counts = np.zeros((replicates.count, len(PERIODS)))
    for fitted, checked in rounds:
        weights = present * fitted
        known = weights.sum(axis=1) > 2
        # Each winter counts as much as among the real cases, of which these stations are a sample.
        weights, asked = weights[known], present[known] & (checked > 0)
        worth = (asked * checked / np.maximum(asked.sum(axis=0), 1))[asked]
        size = weights.sum(axis=1, keepdims=True)
        apart = along - (weights * along).sum(axis=1, keepdims=True) / size
        to_slope = weights * apart / ((weights * apart**2).sum() or 1)
        for count, levels in zip(counts, replicates.levels(), strict=True):
            values = np.log(levels[known])
            values -= np.vdot(to_slope, values) * apart
            mean = (weights * values).sum(axis=1, keepdims=True) / size
            squares = (weights * (values - mean) ** 2).sum(axis=1, keepdims=True)
            spread = np.sqrt(squares / (size - 1))
            if not in_time:  # a station is then known only through the others
                mean, spread = ((a.sum() - a) / max(len(a) - 1, 1) for a in (mean, spread))
            count += (((values - mean) / spread)[asked] > _DEVIATIONS[:, None]) @ worth
    return counts / np.maximum(counts.mean(axis=0), 1e-9)


def _sampling_error_of_stations(
    above: Array, cases: Array, count: int, rng: np.random.Generator
) -> Array:
    """(resample, period): the same multiple, had other stations been checked.

    The map errs at a station in the same way every winter, which simulated winters do not show.
    """
    cases = cases.sum(axis=1)
    weights = rng.multinomial(len(cases), np.full(len(cases), 1 / len(cases)), count)
    resampled = (weights @ above.T + 0.5) / (weights @ cases)[:, None]
    return (above.sum(axis=1) + 0.5) / cases.sum() / resampled
