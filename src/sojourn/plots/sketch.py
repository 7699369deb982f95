"""A drawing as boxes, lines and words, in points with y downwards, and how to paint one."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import attrs
import numpy as np

from sojourn.numerics.arrays import FloatArray
from sojourn.plots.canvas import BLUE, GREY, INK, LITERAL, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A point is x + iy.
Tone: TypeAlias = Literal["up", "down", "note"]

MARGIN = 8.0
_LARGE, _SMALL, _LEADING = 9.0, 7.5, 11.0
_COLOURS = {"up": ("#e8f1f9", BLUE), "down": ("#fbe3d3", ORANGE), "note": ("white", "none")}


def _width(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(it) in "WF" for it in text)
    return size * (0.58 * len(text) + 0.45 * wide + 0.15 * sum(map(str.isupper, text)))


@attrs.frozen
class Box:
    """Lines of text about a centre. A note has small text and no border."""

    lines: tuple[str, ...]
    tone: Tone = "up"
    centre: complex = 0j
    bold: bool = False

    def font(self, line: int) -> float:
        return _SMALL if line or self.tone == "note" else _LARGE

    @property
    def size(self) -> complex:
        width = max(_width(text, self.font(at)) for at, text in enumerate(self.lines))
        if self.tone == "note":
            return complex(width + 2, (_LEADING - 1) * len(self.lines))
        return complex(max(width + 12, 36), _LEADING * len(self.lines) + 12)

    def at(self, centre: complex) -> Box:
        return attrs.evolve(self, centre=centre)

    def overlaps(self, other: Box, gap: float = 2.0) -> bool:
        apart, both = self.centre - other.centre, (self.size + other.size) / 2
        return abs(apart.real) < both.real + gap and abs(apart.imag) < both.imag + gap

    def holds(self, point: complex, gap: float = 1.5) -> bool:
        apart, half = point - self.centre, self.size / 2
        return abs(apart.real) < half.real + gap and abs(apart.imag) < half.imag + gap


@attrs.frozen
class Line:
    """A line through points, with an arrow at the last if asked."""

    points: tuple[complex, ...]
    arrow: bool = False
    is_failure: bool = False


@attrs.frozen
class Sketch:
    """Boxes over lines, and a sentence on how to read them."""

    boxes: tuple[Box, ...] = ()
    lines: tuple[Line, ...] = ()
    caption: str = ""

    def bounds(self) -> tuple[complex, complex]:
        """The top left and bottom right corners."""
        corners = np.array(
            [box.centre + side * box.size / 2 for box in self.boxes for side in (-1, 1)]
            + [point for line in self.lines for point in line.points]
        )
        x, y = corners.real, corners.imag
        return complex(x.min(), y.min()), complex(x.max(), y.max())

    @property
    def size(self) -> complex:
        """With its margins."""
        first, last = self.bounds()
        return last - first + complex(2 * MARGIN, 2 * MARGIN)

    def moved(self, by: complex) -> Sketch:
        return Sketch(
            tuple(box.at(box.centre + by) for box in self.boxes),
            tuple(attrs.evolve(it, points=tuple(p + by for p in it.points)) for it in self.lines),
        )


def joined(parts: Sequence[Sketch], lines: Iterable[Line] = ()) -> Sketch:
    """Several drawings as one, with more lines."""
    boxes = tuple(box for part in parts for box in part.boxes)
    return Sketch(boxes, (*(line for part in parts for line in part.lines), *lines))


def arc(start: complex, end: complex, bulge: float) -> list[complex]:
    """Points on a parabola whose middle lies `bulge` to the left of the straight way."""
    share = np.linspace(0, 1, 81)
    left = -1j * (end - start) / abs(end - start)
    points: list[complex] = (
        start + (end - start + 4 * bulge * left * (1 - share)) * share
    ).tolist()
    return points


def _xy(points: Sequence[complex]) -> FloatArray:
    return np.array([(point.real, point.imag) for point in points])


def paint(sketch: Sketch, ax: Axes) -> Axes:
    """Fill the axes with the drawing. Its text is sized for the axes as they are now."""
    from matplotlib.patches import FancyBboxPatch, Polygon

    (first, _), size = sketch.bounds(), sketch.size
    room = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    scale = min(room.width / size.real, room.height / size.imag) * 72 / ax.figure.dpi
    for line in sketch.lines:
        colour = ORANGE if line.is_failure else GREY
        ax.plot(*_xy(line.points).T, color=colour, linewidth=scale, linestyle="-", zorder=1)
        if line.arrow:
            tip, way = line.points[-1], line.points[-1] - line.points[-3:][0]
            head = [tip + way / abs(way) * corner for corner in (1, -6 + 2.6j, -6 - 2.6j)]
            ax.add_patch(Polygon(_xy(head), facecolor=colour, edgecolor="none", zorder=1))
    for box in sketch.boxes:
        (fill, edge), corner = _COLOURS[box.tone], box.centre - box.size / 2
        patch = FancyBboxPatch(
            (corner.real, corner.imag), box.size.real, box.size.imag, "round,pad=0,rounding_size=3"
        )
        patch.set(facecolor=fill, edgecolor=edge, linewidth=scale * (2.2 if box.bold else 0.9))
        ax.add_patch(patch).set_zorder(2)
        for at, text in enumerate(box.lines):
            y = box.centre.imag + _LEADING * (at - (len(box.lines) - 1) / 2)
            words = ax.text(box.centre.real, y + 0.34 * box.font(at), text, **LITERAL)
            words.set(size=box.font(at) * scale, color="#4a5560" if at else INK, ha="center")
    ax.set_xlim(first.real - MARGIN, first.real - MARGIN + size.real)
    ax.set_ylim(first.imag - MARGIN + size.imag, first.imag - MARGIN)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax
