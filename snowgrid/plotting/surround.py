"""What surrounds a map: colour bar, coordinates, scale bar, title, legend and credits."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj import Geod

from snowgrid import geo
from snowgrid.export import styles
from snowgrid.terrain import layout

INK = "#222222"
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "color": INK}  # `$` is text


def colour_bar(ax: GeoAxes, scale: styles.Scale, raster: xr.DataArray) -> None:
    extend = ("neither", "min", "max", "both")[scale.open_below + 2 * scale.open_above]
    norm = BoundaryNorm(scale.breaks, len(scale.colours), extend=extend)  # type: ignore[arg-type]
    width = _width_in_points(ax)
    ticks = scale.breaks[:: 1 if len(scale.breaks) <= 15 else 2]
    bar = ax.figure.colorbar(
        ScalarMappable(norm, ListedColormap(scale.colours)),
        cax=ax.inset_axes((1 + 10 / width, 0.05, 12 / width, 0.9)),
    )
    bar.set_ticks(ticks, labels=[styles.number(tick) for tick in ticks], size=8)
    bar.minorticks_off()
    bar.outline.set_linewidth(0.5)
    label = scale.style.label or layout.band_name(raster, ())
    units = styles.unit_text(raster.attrs.get("units"))
    if scale.style.label == "Extremal coefficient":
        units = "1: fully dependent, 2: independent"
    bar.set_label(f"{label} ({units})" if units else label, size=9, **PLAIN_TEXT)


def _width_in_points(ax: GeoAxes) -> float:
    return ax.get_position().transformed(ax.figure.transSubfigure).width * 72 / ax.figure.dpi


def coordinates(ax: GeoAxes, crs: str) -> None:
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


def scale_bar(ax: GeoAxes, crs: str) -> None:
    """A bar that is true on the ground at the middle of the map."""
    box = ax.viewLim
    middle, step = (box.x0 + box.x1) / 2, box.width / 100
    lon, lat = geo.transform([middle, middle + step], [(box.y0 + box.y1) / 2] * 2, crs, geo.LON_LAT)
    across = 100 * Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[2]
    if not 0 < across < math.inf:
        return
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
    ax.add_artist(bar)


def captions(
    ax: GeoAxes, raster: xr.DataArray, title: str | None, keys: list[Artist], crs: str | None
) -> None:
    width = max(_width_in_points(ax), 150)
    heading = layout.title_of(raster) if title is None else title
    heading = _wrap([heading[:1].upper() + heading[1:] if title is None else heading], width / 6.6)
    ax.set_title(heading, loc="left", size=12, y=1, pad=8, **PLAIN_TEXT)
    depth = 18.0  # points below the frame that are taken
    if keys:
        columns = int(np.clip(width // 115, 1, len(keys)))
        ax.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-depth, units="points"),
            ncols=columns,
            fontsize=8,
            frameon=False,
            borderpad=0,
            borderaxespad=0.2,
        )
        depth += 13 * math.ceil(len(keys) / columns) + 4
    attrs = raster.attrs
    name = geo.parse_crs(crs).name if crs else "unknown"
    credits = [attrs.get("credits"), name != "unknown" and name, attrs.get("source")]
    lines = [*layout.notes(attrs), ". ".join(str(part).rstrip(".") for part in credits if part)]
    ax.annotate(
        _wrap(lines, width / 3.55),
        (0, 0),
        (0, -depth),
        xycoords="axes fraction",
        textcoords="offset points",
        va="top",
        size=6.5,
        linespacing=1.35,
        **PLAIN_TEXT | {"color": "#555555"},
    )


def _wrap(lines: list[str], characters: float) -> str:
    return "\n".join(textwrap.fill(line, int(characters)) for line in lines)
