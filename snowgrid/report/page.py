"""The report as one HTML page that needs no other file and no network."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from snowgrid._version import __version__
from snowgrid.checks import protocols, validation, verdict, wording
from snowgrid.checks.suite import Checks

_DPI = 130


def render(checks: Checks, findings: pd.DataFrame, images: Mapping[str, str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("snowgrid.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    page = environment.get_template("template.html").render(
        checks=checks,
        model=checks.model,
        network=checks.comparison.network,
        findings=findings,
        headline=verdict.headline(checks, findings),
        images=images,
        one_by_one=len(checks.model.stations) <= validation.ONE_BY_ONE,
        every_station=len(checks.stations) <= protocols.MOST_STATIONS,
        amount=f".{wording.decimals(checks.model.variable.units)}f",
        version=__version__,
    )
    return page.replace(" %", "\N{NO-BREAK SPACE}%")


def image(draw: Callable[[], Figure]) -> str:
    """A figure as a data address."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw().savefig(buffer, format="png", dpi=_DPI, facecolor="white")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _cell(value: Any, form: str = "") -> str:
    if isinstance(value, tuple):
        return ", ".join(value)
    if not isinstance(value, Real):
        return str(value)
    if not np.isfinite(float(value)):
        return "–" if np.isnan(float(value)) else "∞"
    if form == "g" or not (form or isinstance(value, Integral)):
        return np.format_float_positional(float(value), 4, fractional=False, trim="-")
    return format(value, form).replace("%", " %")
