"""What the HTML pages share: escaped templates, and figures that are part of the file."""

import base64
import io
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure


def filled(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("snowgrid.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    return environment.get_template(template).render(values).replace(" %", "\N{NO-BREAK SPACE}%")


def data_url(draw: Callable[[], Figure], crop: str | None = None) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        draw().savefig(buffer, format="png", dpi=130, facecolor="white", bbox_inches=crop)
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
