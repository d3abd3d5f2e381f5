"""The slider under the map, which chooses an output or plays them all."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSlider, QWidget

from gisann.gui.common.icons import icon_button, with_icon
from gisann.gui.common.widgets import Text, named, row
from gisann.gui.map.maps import Maps
from gisann.gui.state.wording import time_name
from gisann.gui.studio.studio import Studio

# An output shows for at least this long, and until its map has been drawn.
_FRAME_MS = 200
# The label is as wide as the widest of so many names, so that the slider holds still.
_MEASURED = 60


class Player(QWidget):
    def __init__(self, studio: Studio, maps: Maps, parent: QWidget) -> None:
        super().__init__(parent)
        self.studio, self._maps = studio, maps
        self.slider = named(QSlider(Qt.Orientation.Horizontal), "Output")
        self.play = icon_button("play", "Play or pause", self._toggle, 20)
        self.earlier = icon_button("chevron-left", "The output before", lambda: self._step(-1))
        self.later = icon_button("chevron-right", "The next output", lambda: self._step(1))
        self.label = Text(hides=False)
        self.label.setWordWrap(False)
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._advance)
        layout = row(self.play, self.earlier, self.later, self.slider, self.label)
        layout.setContentsMargins(6, 2, 8, 2)
        layout.setStretch(3, 1)
        self.setLayout(layout)
        self.slider.valueChanged.connect(self._choose)
        for signal in (self.slider.sliderPressed, studio.task_changed, studio.opened):
            signal.connect(lambda: self._run(False))
        for signal in (studio.result_changed, studio.edited):
            signal.connect(self._show_outputs)
        studio.output_chosen.connect(self._show_output)
        self._show_outputs()

    @property
    def is_playing(self) -> bool:
        return self._timer.isActive()

    def _show_outputs(self) -> None:
        """It is there before the solve, so that the map keeps its size."""
        outputs = self.studio.outputs
        self.setVisible(outputs is not None or "time" in self.studio.document.draft)
        self.setEnabled(outputs is not None)
        times = outputs.times if outputs else []
        self.slider.blockSignals(True)
        self.slider.setRange(0, max(len(times) - 1, 0))
        self.slider.blockSignals(False)
        self.slider.setPageStep(1 + len(times) // 20)
        if outputs is not None:
            names = (time_name(outputs.clock, t) for t in times[:: 1 + len(times) // _MEASURED])
            self.label.setFixedWidth(max(map(self.fontMetrics().horizontalAdvance, names)) + 16)
        self._show_output()

    def _show_output(self) -> None:
        outputs, t = self.studio.outputs, self.studio.t
        if outputs is None or t is None:
            self.label.say("")
            self._run(False)
            return
        self.label.say(time_name(outputs.clock, t))
        self.slider.setValue(outputs.times.index(t))

    def _choose(self, index: int) -> None:
        if (outputs := self.studio.outputs) is not None:
            self.studio.choose_output(outputs.times[index])

    def _step(self, by: int) -> None:
        self._run(False)
        self.slider.setValue(self.slider.value() + by)

    def _toggle(self) -> None:
        if not self.is_playing and self.slider.value() == self.slider.maximum():
            self.slider.setValue(0)
        self._run(not self.is_playing)

    def _run(self, is_on: bool) -> None:
        if is_on != self.is_playing:
            self._timer.start() if is_on else self._timer.stop()
            with_icon(self.play, "pause" if is_on else "play")

    def _advance(self) -> None:
        if self._maps.is_settled:
            self.slider.setValue(self.slider.value() + 1)
            self._run(self.slider.value() < self.slider.maximum())
