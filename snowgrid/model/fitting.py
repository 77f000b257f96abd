"""Fitting one dependence model to prepared stations."""

from dataclasses import replace

import numpy as np

from snowgrid.errors import InputError, check_choice, listing, warn
from snowgrid.model import choices
from snowgrid.model.bootstrap import (
    check_resamples,
    resample,
    resampled_winters,
    with_resampled_error,
)
from snowgrid.model.fitted_model import FittedModel
from snowgrid.model.preparation import FitInput, Sample
from snowgrid.model.trend import Climate
from snowgrid.stats.dependence.inference import AT_BOUND, NOT_IDENTIFIED, Inference, infer
from snowgrid.stats.dependence.likelihood import PairwiseLikelihood, Specification
from snowgrid.stats.dependence.nugget import ASSUMED_RANGE, estimate_range
from snowgrid.stats.dependence.optimise import OPTIMISERS, maximise, starting_values
from snowgrid.stats.dependence.parameter import Values

RESTARTS = 3


def likelihood_of(sample: Sample, specification: Specification) -> PairwiseLikelihood:
    return PairwiseLikelihood(specification, sample.levels, sample.sites, sample.pairs)


def estimate(
    sample: Sample,
    specification: Specification,
    fixed: Values,
    *,
    optimiser: str = "gradient",
    restarts: int = RESTARTS,
    warm: Values | None = None,
) -> tuple[dict[str, float], Inference]:
    """`warm` holds starting values for some of the parameters."""
    likelihood = likelihood_of(sample, specification)
    # Data say nothing of a covariate that never varies, so it must not shape the maps either.
    level = [
        name for name in ("elevation", "mean_depth") if np.ptp(getattr(sample.sites, name)) < 1e-9
    ]
    idle = {
        p.name: 0.0 for p in specification.parameters() if p.stem in level and p.name not in fixed
    }
    held = {**fixed, **idle}

    def attempt(warm: Values, restarts: int) -> tuple[dict[str, float], Inference]:
        start = starting_values(likelihood, held, warm)
        values = maximise(likelihood, start, held, optimiser, restarts)
        return values, infer(likelihood, values, held)

    values, inference = attempt(warm or {}, restarts)
    if not inference.converged and optimiser == "gradient":
        again = attempt(values, 1)
        if again[1].log_likelihood >= inference.log_likelihood:
            values, inference = again
    inference.status.update(dict.fromkeys(idle, NOT_IDENTIFIED))
    return values, inference


def fit_notes(inference: Inference) -> list[str]:
    notes = []
    if not inference.converged:
        notes.append(
            "The fit did not converge, so its maps and errors cannot be trusted. "
            "Try more restarts or a simpler structure."
        )
    for status, remedy in {
        AT_BOUND: "the data ask for a simpler or a different model",
        NOT_IDENTIFIED: "other values fit as well, so consider fixing or dropping them",
    }.items():
        if names := [name for name, found in inference.status.items() if found == status]:
            notes.append(
                f"Parameters {status}, with no standard error: {listing(names)}; {remedy}."
            )
    return notes


def with_nugget_range(
    sample: Sample, specification: Specification, values: Values
) -> tuple[Specification, list[str]]:
    """With a note if the range could not be estimated."""
    if not values.get("nugget"):
        return specification, []
    points = specification.structure.locate(sample.sites, values)
    found = estimate_range(specification.dependence(values), sample.levels, points, sample.pairs)
    return replace(specification, nugget_range=found), [] if found else [ASSUMED_RANGE]


def assemble(
    data: FitInput, specification: Specification, values: dict[str, float], inference: Inference
) -> FittedModel:
    regional = specification.structure.regions != "none"
    specification, notes = with_nugget_range(data.sample, specification, values)
    model = FittedModel(
        source=data.source,
        frame=data.frame if regional else replace(data.frame, divide=None),
        specification=specification,
        values={p.name: float(values[p.name]) for p in specification.parameters()},
        inference=inference,
        rescaling=data.sample.rescaling,
        notes=data.notes + fit_notes(inference) + notes,
        mean_depth=data.mean_depth,
        margins=data.margins,
        stations=data.stations,
        trend=data.trend,
        covariates=data.covariates,
        climate=Climate.chosen(data.trend, data.source.period, data.source.period[1])
        if data.trend
        else None,
    )
    if (
        model.covariates
        and (idle := model.covariate_table().query("scale == 'not used'").index).size
    ):
        note = f"The covariate {listing(idle)} explains nothing, so it has no effect."
        model = replace(model, notes=[*model.notes, note])
    return model


def fit(
    data: FitInput,
    specification: Specification,
    fixed: Values,
    optimiser: str,
    restarts: int,
    bootstrap: int = 0,
    progress: bool = False,
) -> FittedModel:
    """`bootstrap` is a count of resamples of the winters, and `progress` shows their bar."""
    check_resamples(bootstrap)
    check_choice("optimiser", optimiser, OPTIMISERS)
    if not isinstance(restarts, int | np.integer) or restarts < 0:
        raise InputError(f"restarts must be a whole number, 0 or more, not {restarts!r}.")
    fixed = choices.checked_values(specification, fixed)
    found = estimate(data.sample, specification, fixed, optimiser=optimiser, restarts=restarts)
    model = assemble(data, specification, *found)
    if bootstrap:
        refits = resample(data, specification, model.values, fixed, bootstrap, progress)
        margins, winters = model.margins, resampled_winters(data.maxima.shape[1], bootstrap)
        margins = margins and with_resampled_error(margins, data, winters, progress)
        model = replace(model, bootstrap=refits, margins=margins)
    for note in model.notes:
        warn(note)
    return model
