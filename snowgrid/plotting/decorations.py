"""What surrounds a map: colour bar, coordinates, scale bar, title, legend and credits."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj import Geod

from snowgrid import geo
from snowgrid.export import styles
from snowgrid.files import printable
from snowgrid.terrain import layout

LONGEST_TITLE, LONGEST_NOTE = 150, 600  # characters
NARROWEST_TEXT = 360  # points; beside a narrower map, the text runs on past the frame
_NAMELESS = ("unknown", "undefined", "unnamed")
INK = "#222222"
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "color": INK}  # `$` is text


def shortened(text: str, most: int) -> str:
    """Users' text on one line. A long one is cut in the middle, as its end matters too."""
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most * 2 // 3]}…{text[-(most // 3) :]}"


def bar_caption(scale: styles.Scale, raster: xr.DataArray) -> str:
    units = styles.unit_text(raster.attrs.get("units"))
    name = layout.band_name(raster, ())
    return shortened(scale.caption(units) or (f"{name} ({units})" if units else name), 64)


def colour_bar(ax: GeoAxes, scale: styles.Scale, caption: str) -> list[Artist]:
    extend = ("neither", "min", "max", "both")[scale.open_below + 2 * scale.open_above]
    norm = BoundaryNorm(scale.breaks, len(scale.colours), extend=extend)  # type: ignore[arg-type]
    width = _width_in_points(ax)
    ticks = scale.labelled_breaks
    bar = Colorbar(
        ax.inset_axes((1 + 10 / width, 0.05, 12 / width, 0.9)),
        ScalarMappable(norm, ListedColormap(scale.colours)),
        ticks=ticks,
    )
    bar.set_ticks(ticks, labels=[scale.tick(tick) for tick in ticks], size=8)
    bar.minorticks_off()
    bar.outline.set_linewidth(0.5)
    bar.set_label(caption, size=9, **PLAIN_TEXT)
    return [bar.ax]


def _width_in_points(ax: GeoAxes) -> float:
    return ax.get_position().transformed(ax.figure.transSubfigure).width * 72 / ax.figure.dpi


def coordinates(ax: GeoAxes, crs: str) -> list[Artist]:
    parsed = geo.parse_crs(crs)
    if parsed.is_geographic:
        divisor, unit = 1, "°"
    elif parsed.axis_info[0].unit_conversion_factor == 1:
        divisor, unit = 1000, " km"
    else:
        divisor, unit = 1, ""
    ax.apply_aspect()
    for axis, pixels in ((ax.xaxis, ax.bbox.width), (ax.yaxis, ax.bbox.height)):
        axis.set_visible(True)
        bins = max(1, int(pixels / ax.figure.dpi))
        axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1))
        axis.set_major_formatter(lambda value, _: f"{value / divisor:.8g}{unit}")
    ax.tick_params(labelsize=7, length=2.5, width=0.5, colors="#555555")
    ax.spines["geo"].set(linewidth=0.5, edgecolor="#555555")
    return [ax.xaxis, ax.yaxis, ax.spines["geo"]]


def scale_bar(ax: GeoAxes, crs: str) -> list[Artist]:
    """A bar that is true on the ground at the middle of the map."""
    box = ax.viewLim
    middle, step = (box.x0 + box.x1) / 2, box.width / 100
    lon, lat = geo.transform([middle, middle + step], [(box.y0 + box.y1) / 2] * 2, crs, geo.LON_LAT)
    across = 100 * Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2]
    if not 0 < across < math.inf:
        return []
    power = 10.0 ** math.floor(math.log10(across / 5))
    metres = max(factor * power for factor in (1, 2, 5) if factor * power <= across / 4.99)
    bar = AnchoredSizeBar(
        ax.transAxes,
        metres / across,
        f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m",
        "lower right",
        pad=0.4,
        borderpad=0.6,
        sep=3,
        size_vertical=0.005,
        color=INK,
        label_top=True,
        fontproperties=FontProperties(size=8),
    )
    bar.patch.set(alpha=0.8, linewidth=0)
    return [ax.add_artist(bar)]


def heading(raster: xr.DataArray, given: str | None) -> str:
    if given is not None:
        return "\n".join(shortened(line, 2 * LONGEST_TITLE) for line in given.splitlines())
    text = shortened(layout.title_of(raster), LONGEST_TITLE)
    return text[:1].upper() + text[1:]


def title(ax: GeoAxes, text: str) -> list[Artist]:
    wrapped = _wrap(text.splitlines(), _text_width(ax) / 6.6)
    return [ax.set_title(wrapped, loc="left", size=12, y=1, pad=8, **PLAIN_TEXT)]


def _text_width(ax: GeoAxes) -> float:
    alone = len(ax.figure.axes) == 1
    return max(_width_in_points(ax), NARROWEST_TEXT if alone else 150)


def _legend_columns(ax: GeoAxes) -> int:
    return int(_text_width(ax) // 115)


def legend_rows(ax: GeoAxes, keys: int) -> int:
    return math.ceil(keys / _legend_columns(ax))


def legend(ax: GeoAxes, keys: list[Artist]) -> list[Artist]:
    if not keys:
        return []
    box = ax.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-18, units="points"),
        ncols=min(_legend_columns(ax), len(keys)),
        fontsize=8,
        frameon=False,
        borderpad=0,
        borderaxespad=0.2,
    )
    return [box]


def notes(attrs: Mapping[Any, Any], crs: str | None, landmark_credits: str) -> tuple[str, ...]:
    """From a raster's `attrs`: its model, its climate, its assumptions and its credits."""
    name = geo.parse_crs(crs).name if crs else "unknown"
    credits = [
        attrs.get("credits"),
        landmark_credits,
        name not in _NAMELESS and name,
        attrs.get("source"),
    ]
    lines = [*layout.notes(attrs), ". ".join(str(part).rstrip(".") for part in credits if part)]
    return tuple(shortened(line, LONGEST_NOTE) for line in lines)


def footnotes(ax: GeoAxes, lines: tuple[str, ...], rows_of_legend: int) -> list[Artist]:
    text = ax.annotate(
        _wrap(lines, _text_width(ax) / 3.55),
        (0, 0),
        (0, -22 - 13 * rows_of_legend),
        xycoords="axes fraction",
        textcoords="offset points",
        va="top",
        size=6.5,
        linespacing=1.35,
        **PLAIN_TEXT | {"color": "#555555"},
    )
    return [text]


def _wrap(lines: Sequence[str], characters: float) -> str:
    return "\n".join(textwrap.fill(line, int(characters)) for line in lines)
