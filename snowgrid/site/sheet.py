"""The answer in words: for the terminal, and as one A4 page per place that needs no other file."""

import re
import textwrap
import warnings
from dataclasses import dataclass
from functools import cached_property

import jinja2
import numpy as np
import pandas as pd
import shapely

from snowgrid import geo, switzerland
from snowgrid._version import __version__
from snowgrid.maps.engine.extrapolation import FAR
from snowgrid.places import gazetteer
from snowgrid.places.finder import towns_of
from snowgrid.site.answer import USUAL_PERIOD, Answer
from snowgrid.site.batch import OUTGROWN, Batch
from snowgrid.stats import Array
from snowgrid.variable import LOAD

WHICH_LEVEL = """\
Design with the design level: it allows for what is unknown about the place, and
takes no credit for a fall beyond the last 30 winters' climate. For the odds in
the stated climate, take the predictive level; to compare places, the plain one.
These are ground values on flat, open terrain; building codes remain binding."""
LIFE = 50  # years that a building stands
_NEAREST = 5
_LIKE_HEIGHT = 200  # metres


@dataclass(frozen=True)
class Sheet:
    """A batch's good row number `n`. The first model's stations are those shown."""

    batch: Batch
    n: int

    @property
    def answers(self) -> list[Answer]:
        return self.batch.answers

    @cached_property
    def row(self) -> pd.Series:
        return self.answers[0].rows.iloc[self.n]

    @property
    def title(self) -> str:
        """What was asked for, unless that adds nothing to what it was taken to mean."""
        name, label = self.row["site"], self.row["name"]
        asked = re.sub(r"/[\d.]+$", "", name).casefold()
        return label if asked in label.casefold() else f"{name}: {label}"

    @property
    def degrees(self) -> str:
        lon, lat = map(float, self._position_in(geo.LON_LAT))
        return f"{abs(lon):.4f}° {'EW'[lon < 0]}, {abs(lat):.4f}° {'NS'[lat < 0]}"

    @property
    def grid_position(self) -> str:
        crs = geo.parse_crs(self.answers[0].model.frame.crs).name
        return f"{self.row.x:.0f} / {self.row.y:.0f} in {crs}"

    @property
    def elevation(self) -> str:
        return f"{self.row.elevation:,.0f} m, from {self.row.elevation_source}"

    @property
    def period(self) -> float:
        """Of the design level that comes first."""
        return USUAL_PERIOD if USUAL_PERIOD in self.batch.periods else self.batch.periods[0]

    @property
    def design_levels(self) -> list[tuple[Answer, float]]:
        at = self.batch.periods.index(self.period)
        return [(answer, answer.asked_levels[self.n, at, -1]) for answer in self.answers]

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
    def cautions(self) -> list[str]:
        return list(filter(None, [self.batch.cautions[self.n], *self.notes]))

    @property
    def notes(self) -> list[str]:
        """The cautions that are no Python warnings, since they hold for whole regions."""
        general = [answer.climate_caution for answer in self.answers if answer.climate_caution]
        return general[:1] + [OUTGROWN] * bool(self.batch.outgrown[self.n].any())

    @cached_property
    def levels(self) -> list[list[list[str]]]:
        """By return period, by model: `LEVELS` as they are shown."""
        by_model = [
            [list(map(answer.shown, row)) for row in answer.asked_levels[self.n]]
            for answer in self.answers
        ]
        return list(map(list, zip(*by_model, strict=True)))

    @cached_property
    def nearest(self) -> pd.DataFrame:
        return self.answers[0].nearest(self.n, _NEAREST)

    def own_records(self, code: str) -> list[tuple[str, str, str]]:
        """Under each model, a station's level from its own record, its largest, and that winter."""
        found = []
        for answer in self.answers:
            known = answer.stations.reindex([code]).iloc[0]
            shown = ["–" if np.isnan(v) else answer.shown(v) for v in (known.level, known.largest)]
            winter = "" if np.isnan(known.largest_winter) else f"{known.largest_winter:.0f}"
            found.append((shown[0], shown[1], winter))
        return found

    @property
    def passed(self) -> list[str]:
        """A sentence for each near station at a like height that went furthest past a level."""
        near = self.nearest
        found: dict[str, list[str]] = {}
        alike = (near["elevation"] - self.row.elevation).abs() <= _LIKE_HEIGHT
        near = near[alike & (near["distance"] <= FAR)]
        for answer, level in self.design_levels:
            largest = answer.stations["largest"].reindex(near.index).dropna()
            if largest.max() > level and answer.shown(largest.max()) != answer.shown(level):
                code = largest.idxmax()
                winter = answer.stations.loc[code, "largest_winter"]
                text = f"a {answer.quantity} of {answer.with_units(largest.max())} in {winter:.0f}"
                found[code] = [*found.get(code, []), text]
        return [
            f"The station {near['name'][code]}, {near['distance'][code]:.1f} km away at "
            f"{near['elevation'][code]:,.0f} m, had {', '.join(texts)}: more than the design "
            "level here."
            for code, texts in found.items()
        ]

    @property
    def code_loads(self) -> dict[int, float]:
        """SIA 261's loads by zone, if this is a Swiss place and the sheet shows a load."""
        model, row = self.answers[0].model, self.row
        point = shapely.Point(*self._position_in(switzerland.LV95))
        has_load = any(answer.model.variable == LOAD for answer in self.answers)
        if not (has_load and switzerland.buffered_border().contains(point)):
            return {}
        # The built-in border is too rough to tell Basel from Lörrach.
        places = [*towns_of(model).towns, *towns_of(model).localities]
        town = min(places, key=lambda town: town.distance(row.x, row.y), default=None)
        if town and town.distance(row.x, row.y) < switzerland.BORDER_ERROR / 2:
            swiss = town.country == "CH"
        else:
            swiss = switzerland.border().contains(shapely.Point(*self._position_in(geo.LON_LAT)))
        return switzerland.sia_loads(row.elevation) if swiss else {}

    @property
    def changes(self) -> dict[int, list[str]]:
        """How the usual level differs from that in the climate of the first fitted winter."""
        found: dict[int, list[str]] = {}
        for answer in self.answers:
            if answer.history:
                years, levels = answer.history
                now = answer.usual_level[self.n]
                change = 100 * (now - levels[self.n, 0, 0]) / max(levels[self.n, 0, 0], 1e-9)
                text = f"{abs(change):.0f} % {'lower' if change < 0 else 'higher'}"
                found.setdefault(years[0], []).append(f"{answer.quantity} is {text}")
        return found

    def text(self) -> str:
        lines = [self.title, f"{self.degrees}; elevation {self.elevation}", self.climate]
        lines += ["", f"Design level for {self.period:g} years"]
        lines += [f"  {a.quantity}: {a.with_units(level)}" for a, level in self.design_levels]
        lines += [textwrap.fill(note, 80) for note in self.notes]
        for k, answer in enumerate(self.answers):
            rows: list[tuple[str, ...]] = [
                ("years", "level", "5 %", "95 %", "predictive", "design")
            ]
            rows += [
                (f"{p:g}", *row[k]) for p, row in zip(self.batch.periods, self.levels, strict=True)
            ]
            lines += ["", f"{answer.heading}, model {answer.name.removeprefix('model ')}"]
            lines += ["{:>7}{:>9}{:>9}{:>9}{:>13}{:>9}".format(*row) for row in rows]
        return "\n".join(lines)

    def _position_in(self, crs: str) -> tuple[Array, Array]:
        return geo.transform(self.row.x, self.row.y, self.answers[0].model.frame.crs, crs)


def life_chance(period: float) -> str:
    """That a level of this return period is passed at least once in a building's life."""
    per_cent = 100 * (1 - (1 - 1 / period) ** LIFE)
    return "over 99\u00a0%" if per_cent > 99.5 else f"{per_cent:.2g}\u00a0%"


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
        periods=sheets[0].batch.periods,
        life=LIFE,
        life_chance=life_chance,
        usual=USUAL_PERIOD,
        credits=list(dict.fromkeys(filter(None, credits))),
        version=__version__,
    )
