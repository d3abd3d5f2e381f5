"""The list of the map's layers: their order, and which of them show."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QColor, QDropEvent, QIcon, QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QMenu, QTreeWidget, QTreeWidgetItem, QWidget

from gisann.gui.common import theme
from gisann.gui.common.icons import icon, icon_button, swatch
from gisann.gui.common.widgets import column, row, tooltip, with_properties
from gisann.gui.map.maps import Maps
from gisann.gui.map.probes import Probes
from gisann.gui.state.stack import RESULT
from gisann.gui.state.wording import in_words
from gisann.solution.figure.style import Key, MapLayer
from gisann.solution.layers import LAYERS

_ID, _Flag, _Check = Qt.ItemDataRole.UserRole, Qt.ItemFlag, Qt.CheckState
_MARKS = {"point": "o", "samples": "o", "observation": "D", "area": "patch", "arrows": ">"}
_MARKS |= {"vector": "patch", "countries": "patch", "residuals": "o"}
_MARKS |= {"wall": "bar", "dry": "hatch", "capture": "patch"}
_GLYPHS = {"raster": "image-outline", "field": "grid", RESULT: "layers-triple-outline"}
_NETWORKS = ("G", "D", "y")


class _Tree(QTreeWidget):
    rearranged = Signal()
    delete_pressed = Signal()

    def dropEvent(self, event: QDropEvent) -> None:
        if (moved := self.currentItem()) is None:
            return
        was_open = moved.isExpanded()
        super().dropEvent(event)
        moved.setExpanded(was_open)
        self.setCurrentItem(moved)
        self.rearranged.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Delete:
            self.delete_pressed.emit()
        super().keyPressEvent(event)


class LayersPanel(QWidget):
    """It lists whatever rows the map's stack has. `current` is the layer in hand."""

    current_changed = Signal()

    def __init__(self, maps: Maps, probes: Probes, add_backdrop: Callable[[], None]) -> None:
        super().__init__()
        self.maps, self._probes = maps, probes
        self.items: dict[str, QTreeWidgetItem] = {}
        self._listed: object = None
        self.tree = with_properties(
            _Tree(), headerHidden=True, indentation=14, accessibleName="Layers"
        )
        self.tree.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.tree.customContextMenuRequested.connect(self._offer)
        self.tree.itemChanged.connect(self._tick)
        self.tree.currentItemChanged.connect(self._choose)
        self.tree.rearranged.connect(self._arrange, Qt.ConnectionType.QueuedConnection)
        self.tree.delete_pressed.connect(self._remove, Qt.ConnectionType.QueuedConnection)
        self.buttons = {
            "add": icon_button("layers-plus", "Add a backdrop…", add_backdrop),
            "up": icon_button("arrow-up", "Move up", lambda: self._move(-1)),
            "down": icon_button("arrow-down", "Move down", lambda: self._move(1)),
            "remove": icon_button("layers-remove", "Remove from the map", self._remove),
        }
        bar = row(*self.buttons.values(), None)
        bar.setSpacing(0)
        layout = column(bar, self.tree)
        layout.setContentsMargins(6, 0, 6, 6)
        layout.setSpacing(2)
        self.setLayout(layout)
        # Later, since a change may come from an item that the new list will destroy.
        maps.stack_changed.connect(self.refresh, Qt.ConnectionType.QueuedConnection)
        maps.drawn.connect(self.refresh)

    @property
    def current(self) -> MapLayer | None:
        item, stack = self.tree.currentItem(), self.maps.stack
        layer = None if item is None else stack.find(item.data(0, _ID))
        return stack.result if layer is None or layer.id == RESULT else layer

    def refresh(self) -> None:
        stack, picture, studio = self.maps.stack, self.maps.picture, self.maps.studio
        self.tree.blockSignals(True)
        listed = [one.id for one in (*stack.rows, *stack.results)]
        if listed != self._listed:
            self._listed = listed
            self._list()
        keys = {key.layer: key for key in picture.panels[0].keys[::-1]} if picture else {}
        unused = studio.result is not None and not studio.result.report.network_share
        for id, item in self.items.items():
            layer, fault = stack.find(id), picture.faults.get(id, "") if picture else ""
            assert layer is not None
            is_on = layer == stack.result if item.parent() else stack.shows(layer)
            is_unused = unused and layer.name in _NETWORKS
            item.setCheckState(0, _Check.Checked if is_on else _Check.Unchecked)
            item.setText(0, f"Network {layer.name} (unused)" if is_unused else layer.label)
            item.setIcon(
                0,
                icon("alert", theme.current().bad_text)
                if fault
                else _icon(layer, keys.get(id), self.maps.ramps),
            )
            item.setToolTip(0, tooltip(in_words(studio.document.draft, fault) or layer.label))
            item.setForeground(0, QColor(theme.current().text if is_on else theme.current().faint))
        self.tree.blockSignals(False)
        self._show_current()

    def _list(self) -> None:
        stack, item = self.maps.stack, self.tree.currentItem()
        current = item and item.data(0, _ID)
        is_open = RESULT not in self.items or self.items[RESULT].isExpanded()
        self.tree.clear()
        self.items = {}
        for layer in (*stack.rows, *stack.results):
            is_row = layer in stack.rows
            self.items[layer.id] = item = QTreeWidgetItem(
                self.tree if is_row else self.items[RESULT]
            )
            item.setData(0, _ID, layer.id)
            flags = _Flag.ItemIsEnabled | _Flag.ItemIsSelectable | _Flag.ItemIsUserCheckable
            item.setFlags(flags | _Flag.ItemIsDragEnabled if is_row else flags)
        if RESULT in self.items:
            self.items[RESULT].setExpanded(is_open)
        if current in self.items:
            self.tree.setCurrentItem(self.items[current])

    def _show_current(self) -> None:
        item, layer = self.tree.currentItem(), self.current
        self.buttons["up"].setEnabled(item is not None)
        self.buttons["down"].setEnabled(item is not None)
        removable = ("raster", "vector", "profile", "paths", "capture")
        self.buttons["remove"].setEnabled(layer is not None and layer.kind in removable)
        self.current_changed.emit()

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and item.parent() is not None and self.current is not None:
            self.maps.show_result(self.current.name)
        self._show_current()

    def _tick(self, item: QTreeWidgetItem) -> None:
        id, is_on = item.data(0, _ID), item.checkState(0) == _Check.Checked
        if item.parent() is None:
            self.maps.change(lambda stack: stack.ticks.update({id: is_on}))
        else:
            self.maps.show_result(id.removeprefix(f"{RESULT} "))

    def _arrange(self) -> None:
        items = map(self.tree.topLevelItem, range(self.tree.topLevelItemCount()))
        self.maps.change(lambda stack: stack.arrange([one.data(0, _ID) for one in items if one]))

    def _move(self, step: int) -> None:
        item, ids = self.tree.currentItem(), [one.id for one in self.maps.stack.rows]
        if item is None:
            return
        index = ids.index((item.parent() or item).data(0, _ID))
        ids.insert(max(index + step, 0), ids.pop(index))
        self.maps.change(lambda stack: stack.arrange(ids))

    def _remove(self) -> None:
        if (layer := self.current) is None:
            return
        if layer.kind == "profile":
            self._probes.set_profile(None)
        elif layer.kind == "paths":
            self._probes.set_starts([])
        elif layer.kind == "capture":
            self._probes.set_within(())
        else:
            self.maps.change(lambda stack: stack.remove_backdrop(layer))

    def _offer(self, at: QPoint) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for made in self.buttons.values():
            menu.addAction(made.icon(), made.toolTip(), made.click).setEnabled(made.isEnabled())
        menu.popup(self.tree.viewport().mapToGlobal(at))


def _icon(layer: MapLayer, key: Key | None, ramps: dict[str, bytes]) -> QIcon:
    if key is not None and layer.kind != "outline":
        return swatch(key)
    if layer.kind == RESULT and layer.name and ramps:
        return swatch(
            Key("", "", "ramp", table=ramps[layer.style.ramp or LAYERS[layer.name].colours])
        )
    if layer.kind in _GLYPHS:
        return icon(_GLYPHS[layer.kind], theme.current().faint)
    return swatch(
        Key("", "", _MARKS.get(layer.kind, "line"), layer.colour or theme.current().faint)
    )
