"""The light and the dark theme."""

from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPen, QPixmap
from PySide6.QtWidgets import QApplication, QProxyStyle, QStyle

from gisann.resources import data_folder
from gisann.solution.figure.style import COLOURS, SERIES, Paper

_Standard = QStyle.StandardPixmap
# Qt's own are black, whatever the palette. Each is some strokes on a square of 16.
_STROKES = {
    _Standard.SP_ArrowBack: [[(13, 8), (3, 8)], [(7, 4), (3, 8), (7, 12)]],
    _Standard.SP_ArrowForward: [[(3, 8), (13, 8)], [(9, 4), (13, 8), (9, 12)]],
    _Standard.SP_FileDialogToParent: [[(8, 13), (8, 3)], [(4, 7), (8, 3), (12, 7)]],
}


@dataclass(frozen=True)
class Theme:
    window: str
    base: str
    text: str
    faint: str
    line: str
    accent: str
    good: str
    warning: str
    bad: str
    bad_text: str
    tint: str
    paper: Paper


LIGHT = Theme(
    *("#f5f6f8", "#ffffff", "#1c2128", "#656d76", "#d3d7dd", "#0b66c3"),
    *("#d9f2df", "#fff1c2", "#ffdedb", "#b3261e", "#cfe1f4"),
    Paper(),
)
DARK = Theme(
    *("#282c33", "#1a1d22", "#e6e9ee", "#9aa4b1", "#414751", "#2f7fd8"),
    *("#1d4429", "#554414", "#5c2422", "#ff8a80", "#243a56"),
    Paper("#15181c", "#3b4048", "#22262c", "#4a515b", "#aab3bf"),
)
_current = LIGHT


def current() -> Theme:
    return _current


def entry_colour(table: str, index: int) -> str:
    return COLOURS.get(table) or SERIES[index % len(SERIES)]


class _Style(QProxyStyle):
    def standardIcon(self, which: _Standard, option: Any = None, widget: Any = None) -> QIcon:
        if which not in _STROKES:
            return super().standardIcon(which, option, widget)
        pixmap = QPixmap(64, 64)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(_current.text), 6, c=Qt.PenCapStyle.RoundCap))
            for stroke in _STROKES[which]:
                painter.drawPolyline([QPointF(4 * x, 4 * y) for x, y in stroke])
        return QIcon(pixmap)


def apply(name: str) -> None:
    """`name` is "light", "dark" or "system"."""
    global _current
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _current = theme = DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT
    if (sheet := _sheet(theme)) == app.styleSheet():
        return
    if not app.styleSheet():
        app.setStyle(_Style("Fusion"))
    palette, role = QPalette(QColor(theme.window), QColor(theme.window)), QPalette.ColorRole
    colours = {
        theme.base: (role.Base, role.ToolTipBase),
        theme.window: (role.AlternateBase,),
        theme.text: (role.Text, role.WindowText, role.ButtonText, role.ToolTipText),
        theme.faint: (role.PlaceholderText,),
        theme.accent: (role.Highlight, role.Link, role.Accent),
    }
    for colour, roles in colours.items():
        for one in roles:
            palette.setColor(one, QColor(colour))
    palette.setColor(role.HighlightedText, QColor("white"))
    for one in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint))
    app.setPalette(palette)
    app.setStyleSheet(sheet)


def _sheet(theme: Theme) -> str:
    check = (data_folder() / "check.svg").as_posix()
    verdicts = "".join(
        f'QLabel[kind="{kind}"] {{ background: {getattr(theme, kind)}; padding: 6px 10px; }}'
        f'QFrame[verdict="{kind}"] {{ background: {getattr(theme, kind)}; }}'
        for kind in ("good", "warning", "bad")
    )
    return f"""{verdicts}
        QLabel[kind="faint"] {{ color: {theme.faint}; }}
        QLabel[kind="fault"] {{ color: {theme.bad_text}; }}
        QLabel[kind="plain"] {{ padding: 6px 10px; }}
        QLabel[kind="heading"] {{ font-weight: bold; }}
        QLabel[kind="title"] {{ font-size: 26pt; font-weight: bold; }}
        QFrame[kind="notice"] {{ background: {theme.bad}; border: 1px solid {theme.bad_text};
            border-radius: 6px; }}
        QPushButton[kind="main"] {{ background: {theme.accent}; color: white; font-weight: bold;
            border: 2px solid {theme.accent}; border-radius: 4px; padding: 4px 16px; }}
        QPushButton[kind="main"]:focus {{ border-color: {theme.text}; }}
        QPushButton[kind="main"]:disabled {{ background: {theme.line}; color: {theme.faint};
            border-color: {theme.line}; }}
        QCheckBox::indicator, QTreeView::indicator {{ width: 12px; height: 12px;
            border: 1px solid {theme.faint}; border-radius: 3px; background: {theme.base}; }}
        QCheckBox::indicator:checked, QTreeView::indicator:checked {{ image: url("{check}");
            border-color: {theme.accent}; background: {theme.accent}; }}
        QCheckBox::indicator:disabled {{ border-color: {theme.line}; }}
        QLineEdit {{ border: 1px solid {theme.line}; border-radius: 3px; padding: 2px 3px;
            background: {theme.base}; }}
        QLineEdit:focus {{ border-color: {theme.accent}; }}
        QLineEdit[kind="chip"] {{ background: {theme.tint}; }}
        QListView, QTreeView, QTableView, QTextBrowser {{ border: 1px solid {theme.line}; }}
        QTableView {{ gridline-color: {theme.window}; }}
        QListWidget::item, QTreeView::item {{ padding: 2px 0; }}
        QAbstractItemView {{ selection-background-color: {theme.tint};
            selection-color: {theme.text}; }}
        QListWidget::item:selected, QTreeView::item:selected {{ background: {theme.tint};
            color: {theme.text}; }}
        QHeaderView::section {{ background: {theme.window}; color: {theme.faint}; border: none;
            border-bottom: 1px solid {theme.line}; padding: 3px 6px; }}
        QToolBar {{ border: none; border-bottom: 1px solid {theme.line}; padding: 3px 4px;
            spacing: 1px; background: {theme.window}; }}
        QToolBar::separator {{ background: {theme.line}; width: 1px; height: 1px; margin: 5px; }}
        QToolBar QToolButton, QToolButton[kind="icon"] {{ border: 1px solid transparent;
            border-radius: 4px; padding: 3px; }}
        QToolBar QToolButton:hover, QToolButton[kind="icon"]:hover,
        QToolButton[kind="icon"]:focus {{ border-color: {theme.faint}; }}
        QToolBar QToolButton:checked {{ background: {theme.tint}; border-color: {theme.accent}; }}
        QToolButton[kind="fold"], QToolButton[kind="subfold"] {{ border: 1px solid transparent; }}
        QToolButton[kind="fold"] {{ font-weight: bold; border-top-color: {theme.line};
            padding: 6px 0 2px 0; }}
        QToolButton[kind="subfold"] {{ color: {theme.faint}; }}
        QToolButton[kind="fold"]:focus, QToolButton[kind="subfold"]:focus {{
            color: {theme.accent}; }}
        QMainWindow::separator {{ background: {theme.line}; width: 1px; height: 1px; }}
        QMainWindow::separator:hover {{ background: {theme.accent}; }}
        QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
        QTabBar {{ qproperty-drawBase: 0; font-weight: bold; }}
        QTabBar::tab {{ color: {theme.faint}; background: transparent; padding: 5px 9px;
            border-bottom: 2px solid transparent; }}
        QTabBar::tab:selected {{ color: {theme.text}; border-bottom-color: {theme.accent}; }}
        QTabBar::tab:only-one {{ border-bottom-color: transparent; padding-left: 4px; }}
        QScrollBar {{ background: transparent; width: 9px; height: 9px; }}
        QScrollBar::handle {{ background: {theme.line}; border-radius: 4px; min-width: 24px;
            min-height: 24px; }}
        QScrollBar::handle:hover {{ background: {theme.faint}; }}
        QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
        QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
        QProgressBar {{ border: none; background: transparent; }}
        QProgressBar::chunk {{ background: {theme.accent}; }}
        QStatusBar {{ border-top: 1px solid {theme.line}; }}
        QStatusBar::item {{ border: none; }}
    """
