# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's timeline: a lane for each user, and in it a bar for each burst."""

import math
from collections import defaultdict
from itertools import accumulate
from typing import Any

from PyQt5.QtCore import QLineF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QSizePolicy, QWidget

from .activity import Bar

# Colours of Okabe and Ito's palette, which stay distinct for colour-blind eyes.
COLOURS = {"packet": "#0072b2", "failure": "#e69f00", "symbols": "#009e73"}
LEGEND = {"packet": "decoded", "failure": "failed", "symbols": "tracked"}
TALLEST_LEVEL = 40  # pixels
BAR_SHARE = 0.8  # of a level's height
TICK_SPACING = 90  # pixels at least, which leaves room for the numbers


def most_at_once(bars: list[Bar]) -> int:
    """The most bursts that were on the air together."""
    bursts = [bar for bar in bars if bar.kind != "symbols"]
    edges = sorted([(bar.start, 1) for bar in bursts] + [(bar.end, -1) for bar in bursts])
    return max(accumulate(step for _, step in edges), default=0)


def tick_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


class Timeline(QWidget):
    """Its times are the signal's own, so it moves only when a signal comes."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(320, 160)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self._bars: list[Bar] = []
        self._users: list[int] = []
        self._start, self._span = 0.0, 1.0

    def show_bars(self, bars: list[Bar], users: list[int], end: float, span: float) -> None:
        shown = bars, users, max(end - span, 0), span
        if shown != (self._bars, self._users, self._start, self._span):
            self._bars, self._users, self._start, self._span = shown
            self.update()

    def paintEvent(self, _: Any) -> None:
        line = self.fontMetrics().height()
        left = self.fontMetrics().horizontalAdvance("user 0000 ")
        plot = QRectF(self.rect()).adjusted(left, 1.4 * line, -2 * line, -1.4 * line)
        with QPainter(self) as painter:
            painter.fillRect(plot, self.palette().base())
            self._draw_axis(painter, plot, line)
            self._draw_legend(painter, plot, line)
            self._draw_bars(painter, plot, *self._draw_lanes(painter, plot, line))

    def _x(self, plot: QRectF, seconds: float) -> float:
        return plot.left() + max(seconds - self._start, 0) / self._span * plot.width()

    def _text(self, painter: QPainter, box: QRectF, alignment: Any, text: str) -> None:
        painter.setPen(self.palette().windowText().color())
        painter.drawText(box, alignment | Qt.AlignVCenter | Qt.TextDontClip, text)

    def _rule(self, painter: QPainter, *ends: float) -> None:
        painter.setPen(self.palette().midlight().color())
        painter.drawLine(QLineF(*ends))

    def _draw_axis(self, painter: QPainter, plot: QRectF, line: int) -> None:
        step = tick_step(self._span * TICK_SPACING / plot.width())
        decimals = max(-math.floor(math.log10(step)), 0)
        last = math.floor((self._start + self._span) / step)
        for tick in range(math.ceil(self._start / step), last + 1):
            x = self._x(plot, tick * step)
            self._rule(painter, x, plot.top(), x, plot.bottom())
            box = QRectF(x, plot.bottom(), 0, 1.4 * line)
            self._text(painter, box, Qt.AlignHCenter, f"{tick * step:.{decimals}f} s")

    def _draw_legend(self, painter: QPainter, plot: QRectF, line: int) -> None:
        box, kinds = QRectF(plot.left(), 0, plot.width(), line), {bar.kind for bar in self._bars}
        if most := most_at_once(self._bars):
            self._text(painter, box, Qt.AlignRight, f"up to {most} at once")
        for kind in (kind for kind in LEGEND if kind in kinds):
            painter.fillRect(QRectF(box.left(), line / 4, line, line / 2), QColor(COLOURS[kind]))
            box.setLeft(box.left() + 1.3 * line)
            self._text(painter, box, Qt.AlignLeft, LEGEND[kind])
            box.setLeft(box.left() + self.fontMetrics().horizontalAdvance(LEGEND[kind]) + line)

    def _draw_lanes(
        self, painter: QPainter, plot: QRectF, line: int
    ) -> tuple[dict[tuple[int, int], float], float]:
        """Returns the top of each user's each level, and the height of a level."""
        levels: dict[int, set[int]] = {user: set() for user in self._users}
        for bar in self._bars:
            levels[bar.user].add(bar.level)
        count = sum(max(len(used), 1) for used in levels.values())
        height = min(TALLEST_LEVEL, plot.height() / max(count, 1))
        tops: dict[tuple[int, int], float] = {}
        top, last_label = plot.top(), -math.inf
        for user, used in levels.items():
            tops |= {(user, level): top + n * height for n, level in enumerate(sorted(used))}
            label = QRectF(0, top, plot.left() - line / 3, height * max(len(used), 1))
            top = label.bottom()
            if label.center().y() - last_label >= 0.8 * line:  # or the labels would collide
                last_label = label.center().y()
                self._text(painter, label, Qt.AlignRight, f"user {user}")
                self._rule(painter, plot.left(), top, plot.right(), top)
        return tops, height

    def _draw_bars(
        self, painter: QPainter, plot: QRectF, tops: dict[tuple[int, int], float], height: float
    ) -> None:
        boxes = defaultdict(list)
        margin, thickness = height * (1 - BAR_SHARE) / 2, max(height * BAR_SHARE, 1)
        for kind, user, level, start, end in self._bars:
            left, right = self._x(plot, start), self._x(plot, end)
            # A pixel's gap parts a burst from the next; a tracked user's windows join up.
            width = max(right - left + (1 if kind == "symbols" else -1), 1)
            boxes[kind].append(QRectF(left, tops[user, level] + margin, width, thickness))
        painter.setPen(Qt.NoPen)
        for kind in ("symbols", "packet", "failure"):  # in a crowd, failures stay on top
            painter.setBrush(QColor(COLOURS[kind]))
            if boxes[kind]:
                painter.drawRects(boxes[kind])
