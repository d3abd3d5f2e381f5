"""The fields for the keys that read a file: its layer, band, column, CRS and so on."""

import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHeaderView,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from gisann.errors import some_of
from gisann.gui.common.widgets import Text, column, typed_number, with_properties
from gisann.gui.state.columns import formula_words, sample_choices
from gisann.gui.state.draft import is_sampled
from gisann.gui.state.measures import is_another_quantity
from gisann.gui.state.wording import describe, label_of, parts_of
from gisann.gui.studio.studio import Studio
from gisann.problem.paths import relative_name

Keys = dict[str, Any]
_NUMBERS = ("default", "nodata", "within", "snap")
_COLUMN_KEYS = {"field": "column", "backdrop": "column", "point": "rate", "observation": "value"}
_COLUMN_KEYS |= {"wall": "transfer"}


class KeyForm(QWidget):
    """`found` is what `describe_file` gives, and `given` are the keys to begin with."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, studio: Studio, purpose: str, path: Path, given: Keys, found: Keys) -> None:
        super().__init__(minimumWidth=330)
        self.studio, self.purpose, self.path, self._given = studio, purpose, path, given
        self.about, self._form = Text(kind="faint"), QFormLayout()
        self.classes = with_properties(QTableWidget(0, 2), accessibleName="Classes", visible=False)
        self.classes.setHorizontalHeaderLabels(["Class", "Its value"])
        self.classes.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.classes.verticalHeader().hide()
        self.classes.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.classes.itemChanged.connect(self._changed)
        self.setLayout(column(self.about, self._form, self.classes, None))
        self.fields: dict[str, Any] = {}
        self.earlier: QComboBox | None = None
        self._is_earlier_chosen, self._is_new = False, not given
        self._offer(found)

    @property
    def keys(self) -> Keys:
        folder, is_grid = self.studio.document.folder, self.found["kind"] in ("raster", "netcdf")
        name = str(self.path) if self.purpose == "backdrop" else relative_name(self.path, folder)
        name = self.path.name if self.purpose == "domain" else name
        keys: Keys = {"raster" if is_grid and self.purpose == "field" else "file": name}
        keys = {"series": name} if self._is_series else keys
        # What no picker here can state is kept, such as a choice of many rows.
        keys |= {k: self._given[k] for k in ("select", "encoding") if k in self._given}
        for key, field in self.fields.items():
            if isinstance(field, QLineEdit):
                text = field.text().strip()
                value = typed_number(text) if key in _NUMBERS else None
                keys[key] = text if value is None else value
            elif isinstance(field, QComboBox) and key.startswith("at "):
                if field.currentData() is not None:
                    keys.setdefault("at", {})[key[3:]] = field.currentData()
            elif isinstance(field, QComboBox):
                keys[key] = field.currentData()
        if "rows" in self.fields:
            keys["select"] = keys.pop("rows") and json.loads(self.fields["rows"].currentData())
        if self.has_classes:
            cells = [
                [self.classes.item(n, side) for side in (0, 1)]
                for n in range(self.classes.rowCount())
            ]
            typed = {
                code.text(): value.text()
                for code, value in cells
                if code and value and value.text()
            }
            keys["classes"] = {
                c: t if (n := typed_number(t)) is None else n for c, t in typed.items()
            }
        return {k: v for k, v in keys.items() if v not in (None, "", {}) and (k, v) != ("band", 1)}

    @property
    def replaces(self) -> bool:
        """Whether new samples take the place of those that are there."""
        return self.earlier is not None and self.earlier.currentIndex() == 1

    @property
    def _is_series(self) -> bool:
        return self.purpose == "field" and self.found["kind"] == "table"

    @property
    def has_classes(self) -> bool:
        return "classes" in self.fields and self.fields["classes"].isChecked()

    @property
    def _chosen(self) -> Keys:
        """The description of the column, band or variable."""
        for key, group in (("column", "columns"), ("band", "bands"), ("variable", "variables")):
            if key in self.fields:
                return self.found[group].get(self.fields[key].currentData(), {})
        return {}

    def _offer(self, found: Keys) -> None:
        self.found, self.fields, purpose, kind = found, {}, self.purpose, found["kind"]
        while self._form.rowCount():
            self._form.removeRow(0)
        if self._is_series:
            self._offer_series()
            return
        if len(found.get("layers", ())) > 1:
            layers = {f"{name} ({shape})": name for name, shape in found["layers"].items()}
            self._list("layer", "&Layer", layers, found["layer"]).activated.connect(self._reread)
        if kind == "raster":
            own = (
                {"its own colours": None}
                if purpose == "backdrop" and len(found["bands"]) > 2
                else {}
            )
            self._list("band", "&Band", own | {str(band): band for band in found["bands"]})
        elif kind == "netcdf":
            names = {name: name for name in found["variables"]}
            self._list("variable", "&Variable", names).activated.connect(self._reoffer)
            for name, values in self._chosen.get("dimensions", {}).items():
                stated = self._given.get("at", {}).get(name)
                is_timed = purpose == "field" and "time" in self.studio.document.draft
                follows = is_timed and name == self._chosen["time"] and len(values) > 1
                slices: Keys = {"all: it follows time": None} if follows else {}
                slices |= {describe(value): value for value in values}
                self._list(f"at {name}", name.replace("&", "&&"), slices, stated)
        else:
            self._offer_columns(found["columns"])
        crs = found.get("crs") or self._chosen.get("crs")
        in_degrees = "lon" in found.get("axes", ())
        self._line("crs", "C&RS", crs or ("WGS 84" if in_degrees else "the outline's; or EPSG:…"))
        if kind in ("raster", "netcdf") and purpose != "backdrop":
            self._line("nodata", "&No-data value", describe(found.get("nodata")) or "none stated")
        if purpose == "domain":
            self._line("where", "&Pixels that pass", "all with data; or such as value > 0")
        if purpose == "where":
            self._line("within", "&Within (m)", "0").setText(
                describe(self._given.get("within", 100))
            )
        if purpose == "field":
            self._line("default", "&Default", "where it has no data")
            if kind != "vector":
                ways = {"automatic": None, "blended": "bilinear", "sharp-edged": "nearest"}
                self._list("resample", "&Pixels are", ways)
            self.fields["classes"] = box = QCheckBox("Give each &class a value")
            box.setChecked("classes" in self._given)
            box.clicked.connect(self._list_classes)
            self._form.addRow("", box)
        self._list_classes()

    def _offer_series(self) -> None:
        columns, axes = self.found["columns"], self.found["axes"].values()
        names = sorted((n for n in columns if n not in axes), key=lambda n: not columns[n]["range"])
        self._list("column", "C&olumn", {name: name for name in names})
        ways = {"holds until the next": None, "is joined to the next": "linear"}
        self._list("resample", "Each &value", ways)
        self._line("layer", "&Sheet", "of a workbook; the first with times")
        self._list_classes()

    def _offer_columns(self, columns: dict[str, Keys]) -> None:
        purpose, axes = self.purpose, self.found.get("axes", {}).values()
        own = {n: one for n, one in columns.items() if n not in axes and n != "FID"}
        numeric = {name: name for name, one in own.items() if one["range"]}
        coded = {name: one["codes"] for name, one in own.items() if one["codes"]}
        if purpose == "samples":
            self._offer_samples(own)
        elif (key := _COLUMN_KEYS.get(purpose)) == "column" and purpose == "field":
            self._list(key, "C&olumn", numeric | {name: name for name in coded})
        elif key == "column":
            self._list(key, "L&abels", {"automatic": None} | {name: name for name in own})
        elif key is not None and not (key == "rate" and "value" in self._given):
            stated = self._given.get(key)
            words: Keys = dict(formula_words(numeric))
            usual = next((word for word in words.values() if word.lower() == key), None)
            words |= {describe(stated): stated} if stated not in (None, *words.values()) else {}
            words |= {"not from the file": 0 if key == "rate" else None}
            if key == "transfer":
                words = {"none: it is tight": words.pop("not from the file")} | words
            noun = parts_of(label_of(self.studio.document.worded, purpose, key))[0]
            self._list(key, noun, words, usual if stated is None else stated)
        if purpose in ("point", "line", "area"):
            self._list(
                "by", "B&udget by", {"the whole file": None} | {name: name for name in coded}
            )
        if purpose == "point":
            self._list("outside", "&If outside", {"refuse": None, "skip": "skip"})
        rows = {"all": None}
        if stated_rows := self._given.get("select"):
            rows = {f"as chosen by {', '.join(stated_rows)}": json.dumps(stated_rows)} | rows  # type: ignore[assignment]
        for name, codes in coded.items():
            rows |= {f"{name} is {code}": json.dumps({name: code}) for code in codes}  # type: ignore[misc]
        self._list("rows", "Row&s", rows)

    def _offer_samples(self, columns: dict[str, Keys]) -> None:
        draft = self.studio.document.draft
        for key in ("value", "sigma"):
            words, usual = sample_choices(columns, key, self._given.get(key))
            self._list(key, label_of(draft, "observation", key), words, usual)
        if self._is_new and is_sampled(draft) and draft.get("observation"):
            self.earlier = QComboBox()
            self.earlier.addItems(["stay, and count in one map", "are replaced"])
            self.earlier.activated.connect(self._choose_earlier)
            self._form.addRow("&Earlier samples", self.earlier)
        self._line("snap", label_of(draft, "observation", "snap"), "those on land are skipped")
        if unnamed := [name for name in columns if name not in formula_words(columns)]:
            note = f"To use {some_of(unnamed)}, give it a plainer heading, such as depth (m)."
            self._form.addRow(Text(note, "faint"))

    def _list(self, key: str, label: str, choices: Keys, chosen: Any = None) -> QComboBox:
        self.fields[key] = combo = QComboBox(minimumContentsLength=18)
        combo.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for words, value in choices.items():
            combo.addItem(words, value)
        values, chosen = list(choices.values()), self._given.get(key) if chosen is None else chosen
        combo.setCurrentIndex(
            values.index(chosen) if chosen is not None and chosen in values else 0
        )
        combo.activated.connect(self._list_classes if key in ("column", "band") else self._changed)
        self._form.addRow(label, combo)
        return combo

    def _line(self, key: str, label: str, usual: str) -> QLineEdit:
        self.fields[key] = line = QLineEdit(describe(self._given.get(key)), placeholderText=usual)
        line.textEdited.connect(self._changed)
        self._form.addRow(label, line)
        return line

    def _list_classes(self) -> None:
        found, chosen, stated = self.found, self._chosen, self._given.get("classes", {})
        size = found.get("size") or chosen.get("size")
        words = (
            ["{:,} × {:,} pixels".format(*size)] if size else [f"{found.get('rows', 0):,} row(s)"]
        )
        if "axes" in found:
            what = "places" if {"x", "lon"} & set(found["axes"]) else "times"
            words.append(f"{what} in {' and '.join(found['axes'].values())}")
        if span := chosen.get("range"):
            words.append(f"from {span[0]:.5g} to {span[1]:.5g} {chosen.get('unit') or ''}".strip())
        self.about.say(", ".join(words))
        codes = list(dict.fromkeys([*map(str, chosen.get("codes") or ()), *stated]))
        if (box := self.fields.get("classes")) is not None:
            box.setEnabled(bool(codes))
            box.setChecked(bool(codes) and (box.isChecked() or not span))
        self.classes.setVisible(self.has_classes)
        self.classes.setRowCount(len(codes))
        for number, code in enumerate(codes):
            name = QTableWidgetItem(code)
            name.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.classes.setItem(number, 0, name)
            self.classes.setItem(number, 1, QTableWidgetItem(describe(stated.get(code))))
        self._changed()

    def _reoffer(self) -> None:
        self._given = self.keys
        # Later, since the list that asks is one of those that go.
        QTimer.singleShot(0, self, lambda: self._offer(self.found))

    def _reread(self) -> None:
        self._given = {key: value for key, value in self.keys.items() if key != "select"}
        self.studio.maps.ask(
            *("opening.describe", self.path, self._given["layer"]),
            on_result=self._offer,
            on_error=self.failed.emit,
        )

    def _choose_earlier(self) -> None:
        self._is_earlier_chosen = True

    def _changed(self) -> None:
        document = self.studio.document
        if self.purpose == "samples" and "columns" in self.found:
            document.headings[self.keys["file"]] = list(self.found["columns"])
        if self.earlier is not None and not self._is_earlier_chosen:
            is_new = is_another_quantity(self.keys, document.draft, document.headings)
            self.earlier.setCurrentIndex(int(is_new))
        self.changed.emit()
