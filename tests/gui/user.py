"""A user at the real widgets. Clicks go to the window, so what is hidden or covered gets none."""

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QContextMenuEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox, QScrollArea, QStyle, QToolButton

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier


class User:
    """`files` are what the next file dialogs will get, and `answer` what questions get."""

    def __init__(self, window, qtbot):
        self.window, self.studio, self.qtbot = window, window.studio, qtbot
        self.files, self.questions = [], []
        self.answer = QMessageBox.StandardButton.Discard
        window.resize(1366, 768)
        window.show()

    def answer_question(self, parent, title, text, choices):
        self.questions.append(text)
        return self.answer

    @property
    def workspace(self):
        return self.window.workspace

    @property
    def editor(self):
        return self.workspace.editor

    @property
    def maps(self):
        return self.workspace.maps

    @property
    def draft(self):
        return self.studio.document.draft

    @property
    def verdict(self):
        return self.workspace.banner.text

    @property
    def legend(self):
        return {key.title: key for key in self.maps.picture.panels[0].keys}

    @property
    def identified(self):
        return dict(row for rows in self.workspace.identify.groups.values() for row in rows)

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def wait_for_map(self):
        self.qtbot.wait(10)
        self.wait(lambda: self.studio.scene and self.maps.is_settled)
        self.qtbot.wait(10)

    def wait_for_message(self):
        self.wait(self.window.notice.isVisible)
        text = self.window.notice.text.text()
        self.window.notice.hide()
        return text

    def menu(self, name, *files):
        self.files += files
        assert self.window.menus.actions[name].isEnabled()
        self.window.menus.actions[name].trigger()

    def open(self, path):
        before = self.studio.document
        self.menu("open", path)
        self.wait(lambda: self.studio.document is not before)
        self.wait_for_map()

    def drop(self, path):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path)])
        self.window.dropEvent(
            QDropEvent(QPointF(600, 300), Qt.DropAction.CopyAction, data, LEFT, PLAIN)
        )

    def set_solver(self, key, value):
        self.studio.edit(lambda document: document.set(["solver", key], value))

    def train_briefly(self):
        self.set_solver("max_steps", 3)

    def solve(self):
        self.press(self.workspace.solve)
        self.finish()
        self.wait_for_map()

    def finish(self):
        self.wait(lambda: not self.studio.task and not self.studio.is_keeping)

    def export_grid(self, kind, resolution, *files):
        """A raster or a NetCDF file, through its dialog."""
        self.menu(kind, *files)
        dialog = self.window.exports.dialog
        self.type(dialog.resolution, resolution)
        self.press(dialog.ok)
        self.finish()

    def press(self, widget, at=None):
        self.qtbot.wait(1)
        for area in widget.window().findChildren(QScrollArea):
            if area.isAncestorOf(widget):
                area.ensureWidgetVisible(widget)
        assert widget.isEnabled()
        assert widget.isVisible()
        QTest.mouseClick(*self._aim(widget, at))

    def press_action(self, action):
        """Its button on the tool bar."""
        self.press(self.workspace.bar.widgetForAction(action))

    def press_tab(self, dock, title):
        tabs = self.workspace.docks[dock].tabs
        index = [tabs.tabText(index) for index in range(tabs.count())].index(title)
        self.press(tabs, tabs.tabRect(index).center())

    def press_layer(self, title, on_its_box=False):
        tree = self.workspace.layers.tree
        item = next(one for one in self.workspace.layers.items.values() if one.text(0) == title)
        tree.scrollToItem(item)
        box = tree.visualItemRect(item)
        self.press(
            tree.viewport(), QPoint(box.left() + (9 if on_its_box else 60), box.center().y())
        )
        self.wait_for_map()

    def press_entry(self, number):
        entries = self.editor.entries.list
        self.press(entries.viewport(), entries.visualItemRect(entries.item(number)).center())

    def press_dot(self, pair):
        """In the chart of what is predicted against what is measured."""
        chart = self.workspace.pairs.chart
        dot = chart.getViewBox().mapViewToScene(QPointF(*pair))
        self.press(chart.viewport(), chart.mapFromScene(dot))

    def browse(self, line, path):
        """By the folder in a line. Gives the picker that opens."""
        self.files.append(path)
        self.press(
            next(b for b in line.findChildren(QToolButton) if b.defaultAction() is line.browse)
        )
        return self.picker()

    def add_file(self, words, path):
        """From the menu of the entries. Gives the picker that opens."""
        self.files.append(path)
        self.press(self.editor.entries.add)
        self.choose(words)
        return self.picker()

    def tick(self, box):
        side = box.style().pixelMetric(QStyle.PixelMetric.PM_IndicatorWidth)
        self.press(box, QPoint(side // 2, box.height() // 2))

    def choose(self, words):
        """From the menu that is open."""
        self.wait(QApplication.activePopupWidget)
        menu = QApplication.activePopupWidget()
        action = next(one for one in menu.actions() if words in one.text().replace("&", ""))
        menu.setActiveAction(action)
        QTest.keyClick(menu, Qt.Key.Key_Return)

    def pick(self, combo, words):
        """By the arrow keys."""
        wanted = next(n for n in range(combo.count()) if combo.itemText(n).startswith(words))
        steps = wanted - combo.currentIndex()
        for _ in range(abs(steps)):
            QTest.keyClick(combo, Qt.Key.Key_Down if steps > 0 else Qt.Key.Key_Up)

    def picker(self):
        """Once it is open, with its verdict."""
        picking = self.workspace.picking
        self.wait(lambda: picking.dialog and picking.dialog.isVisible())
        self.wait(lambda: picking.dialog.verdict.text() != "Checking…")
        return picking.dialog

    def accept_picker(self):
        self.press(self.picker().ok)

    def type(self, line, text):
        self.press(line, QPoint(5, line.height() // 2))
        QTest.keyClick(line, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        QTest.keyClicks(line, text) if text else QTest.keyClick(line, Qt.Key.Key_Delete)
        if popup := QApplication.activePopupWidget():
            QTest.keyClick(popup, Qt.Key.Key_Escape)

    def enter(self, line, text):
        self.type(line, text)
        QTest.keyClick(line, Qt.Key.Key_Return)

    def key(self, key):
        QTest.keyClick(self.maps.canvas, key)

    def use(self, tool):
        self.press_action(self.workspace.tool_actions[tool])

    def on_screen(self, place):
        """`place` is in the coordinates that users type."""
        points = self.studio.scene.frame.from_typed(np.array([place], dtype=float))
        return self.maps.canvas.to_screen(points)[0].toPoint()

    def colour_at(self, place):
        return self.maps.canvas.grab().toImage().pixelColor(self.on_screen(place)).getRgb()[:3]

    def hover(self, place):
        handle, _, _, at = self._aim(self.maps.canvas, self.on_screen(place))
        QTest.mouseMove(handle, at)

    def click(self, *places):
        for place in places:
            self.hover(place)
            self.press(self.maps.canvas, self.on_screen(place))

    def choose_at(self, place, words):
        """From the menu of a right click on the map."""
        canvas, at = self.maps.canvas, self.on_screen(place)
        event = QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, canvas.mapToGlobal(at))
        QApplication.sendEvent(canvas, event)
        self.choose(words)

    def draw(self, *places):
        self.click(*places[:-1])
        QTest.mouseDClick(*self._aim(self.maps.canvas, self.on_screen(places[-1])))

    def drag(self, start, end):
        QTest.mousePress(*self._aim(self.maps.canvas, self.on_screen(start)))
        for place in np.linspace(start, end, 8):
            self.hover(place)
        QTest.mouseRelease(*self._aim(self.maps.canvas, self.on_screen(end)))

    def _aim(self, widget, at=None):
        window, at = widget.window(), widget.rect().center() if at is None else at
        return window.windowHandle(), LEFT, PLAIN, widget.mapTo(window, at)
