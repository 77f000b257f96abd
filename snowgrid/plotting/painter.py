"""Two ways to put a map's parts on its axes: as artists, or as cached transparent images."""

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
_CACHE_SIZE = 24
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
        """Draw a part. Two parts with the same key must look the same."""
        part()


class _Overlay(NamedTuple):
    pixels: Image.Image
    box: tuple[int, int, int, int]


class CachingPainter(Painter):
    """Renders each part once, and stacks the results. Matplotlib is slow to draw text again."""

    def __init__(self, ax: GeoAxes) -> None:
        super().__init__(ax)
        self._size = (int(ax.figure.bbox.width), int(ax.figure.bbox.height))
        self._renderer = RendererAgg(*self._size, ax.figure.dpi)
        self._cache: dict[Hashable, _Overlay | None] = {}
        self._stack: list[_Overlay] = []

    def cells(self, colours: NDArray[np.uint8], outline: Path | None, **placing: Any) -> None:
        if not self._cache:  # cartopy fits the clip of all parts to the frame only as it draws
            self.ax.patch.draw(self._renderer)
        left, bottom, right, top = np.round(self.ax.bbox.extents).astype(int).tolist()
        right, top = max(right, left + 1), max(top, bottom + 1)
        box = (left, self._size[1] - top, right, self._size[1] - bottom)
        pixels = Image.fromarray(colours).resize(
            (right - left, top - bottom), Image.Resampling.NEAREST
        )
        self._stack.append(_Overlay(pixels, box))
        if outline is not None:
            self.put("beyond the outline", lambda: [self._cover(outline)])

    def _cover(self, outline: Path) -> Artist:
        """The outline runs anticlockwise, so inside a clockwise box it is a hole."""
        left, bottom, right, top = self.ax.viewLim.expanded(1e3, 1e3).extents
        corners = [(left, bottom), (left, top), (right, top), (right, bottom), (left, bottom)]
        beyond = Path.make_compound_path(Path(corners, closed=True), outline)
        return self.ax.add_artist(PathPatch(beyond, facecolor="white", linewidth=0))

    def put(self, key: Hashable, part: Part) -> None:
        overlay = self._cache.pop(key) if key in self._cache else self._render(part)
        self._cache[key] = overlay
        if len(self._cache) > _CACHE_SIZE:
            del self._cache[next(iter(self._cache))]  # the one unused for longest
        self._stack += [overlay] if overlay else []

    def _render(self, part: Part) -> _Overlay | None:
        self._renderer.clear()
        for artist in sorted(part(), key=Artist.get_zorder):
            artist.draw(self._renderer)
            with suppress(NotImplementedError):  # the frame and the title stay, for the next map
                artist.remove()
        whole = Image.fromarray(np.asarray(self._renderer.buffer_rgba()))
        box = whole.getbbox()
        return _Overlay(whole.crop(box), box) if box else None

    def picture(self) -> Image.Image:
        """The parts drawn since the last picture, cropped to their extent."""
        stack, self._stack = self._stack, []
        boxes, pad = (
            np.array([overlay.box for overlay in stack]),
            round(_PADDING * self.ax.figure.dpi),
        )
        corner, end = boxes[:, :2].min(axis=0) - pad, boxes[:, 2:].max(axis=0) + pad
        picture = Image.new("RGB", tuple((end - corner).tolist()), "white")
        for overlay in stack:
            picture.paste(
                overlay.pixels, tuple((overlay.box[:2] - corner).tolist()), overlay.pixels
            )
        return picture
