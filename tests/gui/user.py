"""A user at the real widgets."""

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QMessageBox

LEFT = Qt.MouseButton.LeftButton


class User:
    """`files` are what the next file dialogs will get, and `answer` what questions get."""

    def __init__(self, window, qtbot):
        self.window, self.studio, self.qtbot = window, window.studio, qtbot
        self.files, self.questions = [], []
        self.answer = QMessageBox.StandardButton.Discard
        window.resize(1366, 740)
        window.show()

    def answer_question(self, parent, title, text, choices):
        self.questions.append(text)
        return self.answer

    @property
    def editor(self):
        return self.window.workspace.editor

    @property
    def maps(self):
        return self.window.workspace.maps

    @property
    def verdict(self):
        return self.window.workspace.verdict.text()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def menu(self, name, *files):
        self.files += files
        assert self.window.menus.actions[name].isEnabled()
        self.window.menus.actions[name].trigger()

    def open(self, path):
        before = self.studio.document
        self.menu("open", path)
        self.wait(lambda: self.studio.document is not before)
        self.wait_for_map()

    def wait_for_map(self):
        self.wait(lambda: self.studio.scene and self.maps.canvas.pictures[1])
        self.qtbot.wait(300)
        self.wait(lambda: self.studio.maps.is_idle)

    def wait_for_message(self):
        self.wait(self.window.message.isVisible)
        return self.window.message.text()

    def press(self, button):
        assert button.isEnabled()
        self.qtbot.mouseClick(button, LEFT)

    def type(self, line, text):
        line.selectAll()
        self.qtbot.keyClick(line, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(line, text)

    def solve(self):
        self.press(self.editor.solve)
        self.finish()

    def finish(self):
        self.wait(lambda: not self.studio.task)

    def use(self, tool):
        self.window.workspace.tool_actions[tool].trigger()

    def on_screen(self, place):
        point = self.studio.scene.frame.from_typed(np.array([place], dtype=float))[0]
        canvas = self.maps.canvas
        return canvas.mapFromScene(canvas.view.mapViewToScene(QPointF(*point)))

    def click(self, *places):
        for place in places:
            self.qtbot.mouseMove(self.maps.canvas.viewport(), self.on_screen(place))
            self.qtbot.mouseClick(self.maps.canvas.viewport(), LEFT, pos=self.on_screen(place))

    def draw(self, *places):
        self.click(*places)
        self.qtbot.mouseDClick(self.maps.canvas.viewport(), LEFT, pos=self.on_screen(places[-1]))

    def drag(self, start, end):
        port = self.maps.canvas.viewport()
        self.qtbot.mousePress(port, LEFT, pos=self.on_screen(start))
        for place in np.linspace(start, end, 8):
            self.qtbot.wait(20)
            self.qtbot.mouseMove(port, self.on_screen(place))
        self.qtbot.mouseRelease(port, LEFT, pos=self.on_screen(end))
