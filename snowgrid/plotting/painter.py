"""Two ways to put a map's parts on its axes: as artists, or as films that a run's maps share."""

from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray
from PIL import Image

Part = Callable[[], Iterable[Artist]]  # adds artists to the axes, and returns them
_MOST_FILMS = 24
_PADDING = 0.15  # inches


class Painter:
    """Leaves every part on the axes, for the user to change or to save in any format."""

    def __init__(self, ax: GeoAxes) -> None:
        self.ax = ax

    def cells(self, colours: NDArray[np.uint8], outline: Path | None, **placing: Any) -> None:
        image = self.ax.imshow(colours, origin="upper", **placing)
        if outline is not None:
            image.set_clip_path(outline, self.ax.transData)

    def put(self, key: Hashable, part: Part) -> None:
        """Parts with the same key look the same."""
        part()


class _Film(NamedTuple):
    pixels: Image.Image
    box: tuple[int, int, int, int]


class FilmPainter(Painter):
    """Renders each part once, and stacks the results. Text makes Matplotlib slow at whole maps."""

    def __init__(self, ax: GeoAxes) -> None:
        super().__init__(ax)
        self._size = (int(ax.figure.bbox.width), int(ax.figure.bbox.height))
        self._renderer = RendererAgg(*self._size, ax.figure.dpi)
        self._films: dict[Hashable, _Film | None] = {}
        self._stack: list[_Film] = []

    def cells(self, colours: NDArray[np.uint8], outline: Path | None, **placing: Any) -> None:
        if not self._films:  # cartopy fits the clip of all parts to the frame only as it draws
            self.ax.patch.draw(self._renderer)
        left, bottom, right, top = np.round(self.ax.bbox.extents).astype(int).tolist()
        right, top = max(right, left + 1), max(top, bottom + 1)
        box = (left, self._size[1] - top, right, self._size[1] - bottom)
        pixels = Image.fromarray(colours).resize(
            (right - left, top - bottom), Image.Resampling.NEAREST
        )
        self._stack.append(_Film(pixels, box))
        if outline is not None:
            self.put("beyond the outline", lambda: [self._cover(outline)])

    def _cover(self, outline: Path) -> Artist:
        """The outline runs anticlockwise, so inside a clockwise box it is a hole."""
        left, bottom, right, top = self.ax.viewLim.expanded(1e3, 1e3).extents
        corners = [(left, bottom), (left, top), (right, top), (right, bottom), (left, bottom)]
        beyond = Path.make_compound_path(Path(corners, closed=True), outline)
        return self.ax.add_artist(PathPatch(beyond, facecolor="white", linewidth=0))

    def put(self, key: Hashable, part: Part) -> None:
        film = self._films.pop(key) if key in self._films else self._expose(part)
        self._films[key] = film
        if len(self._films) > _MOST_FILMS:
            del self._films[next(iter(self._films))]  # the one unused for longest
        self._stack += [film] if film else []

    def _expose(self, part: Part) -> _Film | None:
        self._renderer.clear()
        for artist in sorted(part(), key=Artist.get_zorder):
            artist.draw(self._renderer)
            with suppress(NotImplementedError):  # the frame and the title stay, for the next map
                artist.remove()
        whole = Image.fromarray(np.asarray(self._renderer.buffer_rgba()))
        box = whole.getbbox()
        return _Film(whole.crop(box), box) if box else None

    def picture(self) -> Image.Image:
        """What has been put since the last picture, cropped to its ink."""
        stack, self._stack = self._stack, []
        boxes, pad = np.array([film.box for film in stack]), round(_PADDING * self.ax.figure.dpi)
        corner, end = boxes[:, :2].min(axis=0) - pad, boxes[:, 2:].max(axis=0) + pad
        picture = Image.new("RGB", tuple((end - corner).tolist()), "white")
        for film in stack:
            picture.paste(film.pixels, tuple((film.box[:2] - corner).tolist()), film.pixels)
        return picture
