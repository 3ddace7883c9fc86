# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's widget: the table of users above the timeline, redrawn on a timer."""

import math
import time
from collections.abc import Callable

from PyQt5 import QtWidgets
from PyQt5.QtCore import Qt, QTimer

from .activity import MOST_BARS, Activity, Snapshot, User
from .timeline import Timeline

REFRESH_MS = 100  # as the stock sinks do
COLUMNS = ["User", "SNR (dB)", "Offset (Hz)", "Packets", "Failures", "Heard", "Latest"]
LATEST_PIXELS = 60  # by which the last column is at least wider than its heading
SHOWN_BYTES = 256  # of a payload: more than fits across a screen


def plain_text(payload: bytes) -> str:
    """A payload as UTF-8 on one line, with an escape for whatever does not print."""
    text = payload[:SHOWN_BYTES].decode(errors="backslashreplace")
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return shown + "…" * (len(payload) > SHOWN_BYTES)


def cells(number: int, user: User, counts_failures: bool) -> list[str]:
    """Until a failure has come, their port may not be connected, so no 0 is claimed."""
    latest = user.latest
    if latest.kind == "symbols":
        text = f"{'lost' if latest.lost else 'tracked'}, {user.symbols} symbols"
    else:
        text = plain_text(user.latest_packet.payload) if user.latest_packet else ""
    silence = int(time.monotonic() - user.heard_at)
    return [
        str(number),
        "" if math.isnan(latest.snr_db) else f"{latest.snr_db:.1f}",
        "" if math.isnan(latest.frequency_offset_hz) else f"{latest.frequency_offset_hz:+.0f}",
        str(user.packets) if user.packets or user.failures else "",
        str(user.failures) if counts_failures else "",
        f"{silence} s ago" if silence else "now",
        text,
    ]


def summary(snapshot: Snapshot) -> str:
    users = snapshot.users.values()
    totals = {
        "Users": len(users),
        "Packets": sum(user.packets for user in users),
        "Failures": sum(user.failures for user in users),
    }
    parts = [f"{name}: {total}." for name, total in totals.items() if total]
    parts = parts or ["Nobody has been heard yet."]
    if snapshot.crowded:
        parts.append(f"The timeline holds only the last {MOST_BARS} signals; shorten its span.")
    if snapshot.refused:
        parts.append(f"Messages not shown: {snapshot.refused}. The last: {snapshot.refusal}.")
    return "  ".join(parts)


def plain_label(text: str = "") -> QtWidgets.QLabel:
    """By default, a label shows text that looks like HTML as HTML."""
    return QtWidgets.QLabel(text, textFormat=Qt.PlainText, wordWrap=True)


class Panel(QtWidgets.QWidget):
    def __init__(self, title: str, activity: Activity, span: Callable[[], float]) -> None:
        if QtWidgets.QApplication.instance() is None:  # Qt itself would abort the program
            raise RuntimeError("the monitor's widget needs a QApplication; make that first")
        super().__init__()
        self._activity, self._span = activity, span
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self.table = self._make_table()
        self.timeline, self.summary = Timeline(), plain_label()
        layout = QtWidgets.QVBoxLayout(self)
        if title:
            heading = plain_label(title)
            heading.setAlignment(Qt.AlignCenter)
            heading.setStyleSheet("font-weight: bold")
            layout.addWidget(heading)
        layout.addWidget(self.table, stretch=1)
        layout.addWidget(self.timeline, stretch=1)
        layout.addWidget(self.summary)
        QTimer(self, interval=REFRESH_MS, timeout=self.refresh).start()
        self.refresh()

    def _make_table(self) -> QtWidgets.QTableWidget:
        table = QtWidgets.QTableWidget(0, len(COLUMNS), wordWrap=False, alternatingRowColors=True)
        table.setHorizontalHeaderLabels(COLUMNS)
        table.setEditTriggers(table.NoEditTriggers)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(round(1.4 * self.fontMetrics().height()))
        table.resizeColumnsToContents()
        table.setColumnWidth(COLUMNS.index("Heard"), table.columnWidth(COLUMNS.index("SNR (dB)")))
        table.setMinimumWidth(sum(map(table.columnWidth, range(len(COLUMNS)))) + LATEST_PIXELS)
        table.horizontalHeader().setStretchLastSection(True)
        return table

    def refresh(self) -> None:
        span = self._span()
        snapshot = self._activity.snapshot(span)
        counts_failures = any(user.failures for user in snapshot.users.values())
        self.table.setRowCount(len(snapshot.users))
        for row, (number, user) in enumerate(snapshot.users.items()):
            for column, text in enumerate(cells(number, user, counts_failures)):
                self._cell(row, column).setText(text)
        # The timeline gets the height that the rows do not need.
        height = self.table.verticalHeader().length() + self.table.horizontalHeader().height()
        self.table.setMaximumHeight(height + 2 * self.table.frameWidth())
        self.timeline.show_bars(snapshot.bars, list(snapshot.users), snapshot.end, span)
        self.summary.setText(summary(snapshot))

    def _cell(self, row: int, column: int) -> QtWidgets.QTableWidgetItem:
        if (cell := self.table.item(row, column)) is None:
            cell = QtWidgets.QTableWidgetItem()
            if column < len(COLUMNS) - 1:
                cell.setTextAlignment(Qt.AlignRight | Qt.AlignVCenter)
            self.table.setItem(row, column, cell)
        return cell
