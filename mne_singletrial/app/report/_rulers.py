"""A quick stand-in for an axis of a figure that is drawn once.

Whenever Matplotlib measures an axis, its label, a spine or a title, it works the ticks out anew:
some twenty times for one drawing. It also builds five artists for every tick. That is most of what
a small figure costs. A ruler works them out once for each measuring, and stamps them with the ticks
that the axis has already, so they look the same.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis, Tick, XAxis
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox


class Ruler(Artist):
    """Takes the place of ``axis``, which it hides until :meth:`withdraw`.

    It draws no offset or multiplier, such as 1e-6. If the ticks need one, it is not ``faithful``.
    """

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis, self.faithful = axis, True
        self._along = 0 if isinstance(axis, XAxis) else 1
        self._boxes: dict[tuple[Artist, str], Bbox] = {}  # of tick labels, about their anchors
        self.set(clip_on=False, zorder=axis.get_zorder())
        axis.set_visible(False)
        axis.axes.add_artist(self)

    def withdraw(self) -> None:
        """Let the axis draw itself again."""
        self.axis.set_visible(True)
        self.remove()

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        """Give the room that a layout must leave. No margin could make room for a long label."""
        box, label = self._place_label(self._marks(), renderer), self.axis.label
        if not (label.get_visible() and label.get_text()):
            return box
        corners = label.get_window_extent(renderer).get_points().copy()
        corners[:, self._along] = corners[:, self._along].mean()
        return Bbox.union([box, Bbox(corners)])

    def draw(self, renderer: Any) -> None:
        marks = self._marks()
        for tick in _stamps(marks):
            tick.draw(renderer)
        self._place_label(marks, renderer)
        self.axis.label.draw(renderer)
        self.faithful = not self.axis.get_major_formatter().get_offset()

    def _marks(self) -> list[tuple[Tick, float, str]]:
        """List the ticks in view, each with its place and its text."""
        axis, marks = self.axis, []
        kinds: list[tuple[Any, Any, str]] = [(axis.major, axis.get_majorticklocs, "majorTicks")]
        kinds += [(axis.minor, axis.get_minorticklocs, "minorTicks")]
        scale = axis.get_transform().transform
        low, high = np.sort(scale(axis.get_view_interval()))
        slack = 1e-10 * (high - low)  # as in Matplotlib
        for ticker, locate, name in kinds:
            if isinstance(ticker.locator, NullLocator) or not len(places := np.asarray(locate())):
                continue
            texts, ticks = ticker.formatter.format_ticks(places), getattr(axis, name)
            scaled = scale(places)
            for i in np.flatnonzero((scaled >= low - slack) & (scaled <= high + slack)):
                marks.append((ticks[i if i < len(ticks) else 0], places[i], texts[i]))
        return marks

    def _place_label(self, marks: list[tuple[Tick, float, str]], renderer: Any) -> Bbox:
        """Put the label beyond the ticks and their texts. Give the box around those."""
        axis, across = self.axis, 1 - self._along
        points = axis.axes.figure.dpi / 72
        frame = axis.axes.bbox.get_points()
        boxes = [frame]
        for tick in _stamps(marks):
            for side, (line, label) in enumerate(
                [(tick.tick1line, tick.label1), (tick.tick2line, tick.label2)]
            ):
                if line.get_visible():
                    boxes.append(frame.copy())
                    boxes[-1][side, across] += (2 * side - 1) * tick.get_tick_padding() * points
                if label.get_visible() and label.get_text():
                    anchor = label.get_transform().transform(label.get_position())
                    if (key := (label, label.get_text())) not in self._boxes:
                        self._boxes[key] = label.get_window_extent(renderer).translated(*-anchor)
                    boxes.append(self._boxes[key].get_points() + anchor)
        corners = np.concatenate(boxes)
        corners = np.array([corners.min(axis=0), corners.max(axis=0)])
        side = int(axis.get_label_position() in ("top", "right"))
        position = list(axis.label.get_position())
        position[across] = corners[side, across] + (2 * side - 1) * axis.labelpad * points
        axis.label.set_position((position[0], position[1]))
        return Bbox(corners)


def _stamps(marks: list[tuple[Tick, float, str]]) -> Iterator[Tick]:
    """Give each mark's tick in turn, moved to its place and with its text."""
    for tick, place, text in marks:
        tick.update_position(place)
        tick.label1.set_text(text)
        tick.label2.set_text(text)
        yield tick
