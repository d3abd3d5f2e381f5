"""The light and the dark theme."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_ENTRY_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#0072B2")
_TABLE_COLOURS = {
    "point": "#E6194B",
    "line": "#1E90FF",
    "area": "#00B8A9",
    "observation": "#F58231",
}


@dataclass(frozen=True)
class Theme:
    window: str
    base: str
    text: str
    faint: str
    land: str
    accent: str
    good: str
    warning: str
    bad: str
    bad_text: str


LIGHT = Theme(
    *("#f1f2f4", "#ffffff", "#1c2128", "#656d76", "#e6e2d6", "#0b66c3"),
    *("#d9f2df", "#fff1c2", "#ffdedb", "#b3261e"),
)
DARK = Theme(
    *("#282c33", "#1a1d22", "#e6e9ee", "#9aa4b1", "#3b4048", "#2f7fd8"),
    *("#1d4429", "#554414", "#5c2422", "#ff8a80"),
)
_current = LIGHT


def current() -> Theme:
    return _current


def entry_colour(table: str, index: int) -> str:
    return _TABLE_COLOURS.get(table) or _ENTRY_COLOURS[index % len(_ENTRY_COLOURS)]


def apply(name: str) -> None:
    """`name` is "light", "dark" or "system"."""
    global _current
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    system_is_dark = app.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _current = theme = DARK if name == "dark" or (name == "system" and system_is_dark) else LIGHT
    app.setStyle("Fusion")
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
    app.setStyleSheet(f"""
        QLabel[kind="faint"] {{ color: {theme.faint}; }}
        QLabel[kind="fault"] {{ color: {theme.bad_text}; }}
        QLabel[kind="good"] {{ background: {theme.good}; padding: 6px 10px; }}
        QLabel[kind="warning"] {{ background: {theme.warning}; padding: 6px 10px; }}
        QLabel[kind="bad"] {{ background: {theme.bad}; padding: 6px 10px; }}
        QLabel[kind="plain"] {{ padding: 6px 10px; }}
        QLabel[kind="heading"] {{ font-weight: bold; }}
        QLabel[kind="title"] {{ font-size: 26pt; font-weight: bold; }}
        QPushButton[kind="main"] {{ background: {theme.accent}; color: white; font-weight: bold;
            border: 2px solid {theme.accent}; border-radius: 4px; padding: 5px 18px; }}
        QPushButton[kind="main"]:focus {{ border-color: {theme.text}; }}
        QPushButton[kind="main"]:disabled {{ background: {theme.land}; color: {theme.faint};
            border-color: {theme.land}; }}
        QCheckBox::indicator:unchecked {{ border: 1px solid {theme.faint}; border-radius: 2px;
            background: {theme.base}; }}
        QToolBar QToolButton:checked {{ background: {theme.accent}; color: white;
            border: none; border-radius: 3px; }}
        QToolButton[kind="fold"] {{ border: 1px solid transparent; font-weight: bold; }}
        QToolButton[kind="fold"]:focus {{ border-color: {theme.accent}; }}
    """)
