"""The answer in words: for the terminal, and as one A4 page per place that needs no other file."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import jinja2
import numpy as np
import pandas as pd

from snowgrid import geo
from snowgrid._version import __version__
from snowgrid.places import gazetteer
from snowgrid.places.sites import Site
from snowgrid.site.answer import PERIODS, USUAL_PERIOD, Answer
from snowgrid.variable import DEPTH, INCREASE

_NEAREST = 5


@dataclass(frozen=True)
class Sheet:
    """The place number `n` under each model. The first model's stations are those shown."""

    answers: list[Answer]
    n: int

    @property
    def site(self) -> Site:
        return self.answers[0].sites[self.n]

    @property
    def title(self) -> str:
        """What was asked for, unless that adds nothing to what it was taken to mean."""
        name, label = self.site.name, self.site.label
        asked = re.sub(r"/[\d.]+$", "", name).casefold()
        return label if asked in label.casefold() else f"{name}: {label}"

    @property
    def degrees(self) -> str:
        lon, lat = self.answers[0].places.loc[self.n, ["lon", "lat"]]
        return f"{abs(lon):.4f}° {'EW'[int(lon < 0)]}, {abs(lat):.4f}° {'NS'[int(lat < 0)]}"

    @property
    def grid_position(self) -> str:
        crs = geo.parse_crs(self.answers[0].model.frame.crs).name
        return f"{self.site.x:.0f} / {self.site.y:.0f} in {crs}"

    @property
    def elevation(self) -> str:
        return f"{self.site.elevation:,.0f} m, from {self.site.elevation_source}"

    @property
    def sensitivity(self) -> str:
        answer = self.answers[0]
        return (
            f"100 m higher, the {USUAL_PERIOD}-year {answer.model.variable.long_name} "
            f"changes by {answer.per_hundred_metres[self.n]:+.0f} %."
        )

    @property
    def climate(self) -> str:
        climates = [answer.model.climate_text for answer in self.answers]
        if len(set(climates)) == 1:
            return climates[0]
        return "; ".join(
            f"{text} for {a.name}" for text, a in zip(climates, self.answers, strict=True)
        )

    @property
    def place_cautions(self) -> list[str]:
        own = [text for answer in self.answers for text in answer.cautions[self.n]]
        return list(filter(None, [self.site.caution, *own]))

    @property
    def cautions(self) -> list[str]:
        general = [answer.climate_caution for answer in self.answers if answer.climate_caution]
        return self.place_cautions + general[:1]

    @cached_property
    def levels(self) -> list[list[list[str]]]:
        """By return period, by model: the level, its bounds and the predictive level."""
        by_model = [
            [list(map(answer.shown, row)) for row in answer.usual_levels[self.n]]
            for answer in self.answers
        ]
        return list(map(list, zip(*by_model, strict=True)))

    @cached_property
    def nearest(self) -> pd.DataFrame:
        stations = self.answers[0].stations.assign(distance=self.answers[0].distances[self.n])
        return stations.nsmallest(_NEAREST, "distance")

    def own_levels(self, code: str) -> list[str]:
        """A station's level from its own record, under each model that has the station."""
        levels = [answer.stations["level"].get(code) for answer in self.answers]
        return [
            "–" if level is None else a.shown(level)
            for level, a in zip(levels, self.answers, strict=True)
        ]

    @property
    def changes(self) -> dict[int, list[str]]:
        """How the usual level differs from that in the climate of the first fitted winter."""
        found: dict[int, list[str]] = {}
        for answer in self.answers:
            if answer.history:
                years, levels = answer.history
                now = answer.usual_levels[self.n, PERIODS.index(USUAL_PERIOD), 0]
                change = 100 * (now - levels[self.n, 0, 0]) / max(levels[self.n, 0, 0], 1e-9)
                text = f"{abs(change):.0f} % {'lower' if change < 0 else 'higher'}"
                found.setdefault(years[0], []).append(f"{answer.quantity} is {text}")
        return found

    @property
    def increase_passes_depth(self) -> bool:
        """It cannot in nature, but it can between two models that are fitted apart."""
        by_name = {a.model.variable.name: a.usual_levels[self.n][:, [0, 3]] for a in self.answers}
        depth, increase = by_name.get(DEPTH.name, np.inf), by_name.get(INCREASE.name, 0)
        return bool(np.any(np.round(increase) > np.round(depth)))

    def text(self) -> str:
        lines = [self.title, f"{self.degrees}; elevation {self.elevation}", self.climate]
        for k, answer in enumerate(self.answers):
            rows: list[tuple[str, ...]] = [("years", "level", "5 %", "95 %", "predictive")]
            rows += [(str(p), *row[k]) for p, row in zip(PERIODS, self.levels, strict=True)]
            lines += ["", f"{answer.heading}, model {answer.name}"]
            lines += ["{:>7}{:>9}{:>9}{:>9}{:>13}".format(*row) for row in rows]
        return "\n".join(lines)


def page(sheets: list[Sheet], terrain_credit: str) -> str:
    from matplotlib import style

    from snowgrid.site import sheet_figures as figures

    with style.context(["default", figures.STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        pictures = [
            (
                figures.data_address(figures.charts(sheet.answers, sheet.n)),
                figures.data_address(figures.locator(sheet.answers[0], sheet.n, sheet.nearest)),
            )
            for sheet in sheets
        ]
    answers = sheets[0].answers
    credits = [part.strip(" .") for a in answers for part in a.model.source.credits.split(";")]
    credits += [terrain_credit, gazetteer.CREDIT]
    credits += ["Map: NOAA GLOBE, Natural Earth"] * figures.is_swiss(answers[0])
    loader = jinja2.PackageLoader("snowgrid.site", ".")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return templates.get_template("sheet.html").render(
        pages=list(zip(sheets, pictures, strict=True)),
        answers=answers,
        periods=PERIODS,
        usual=USUAL_PERIOD,
        credits=list(dict.fromkeys(filter(None, credits))),
        version=__version__,
    )
