"""The style that QGIS loads with a raster: the colours of gisann's own maps."""

import hashlib
import os
import re
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from gisann.files.text import is_file
from gisann.solution.layers import LAYERS

# Enough that straight blends between them follow each colour map, and odd, so that one is at zero.
_STOPS = 17
# Matplotlib's colour maps at those stops. Importing it would take longer than most rasters do.
_RAMPS = {
    "viridis": "440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c "
    "1fa088 28ae80 3fbc73 5ec962 84d44b addc30 d8e219 fde725",
    "cividis": "00224e 002e6a 1a386f 32436d 434e6c 535a6d 61656f 6f7073 7d7c78 "
    "8c8878 9b9476 aba072 bcae6c cdbb63 dec958 f0d846 fee838",
    "magma": "000004 0a0822 1d1147 36106b 51127c 6a1c81 832681 9c2e7f b73779 "
    "d0416f e75263 f56b5c fc8961 fea772 fec488 fde2a3 fcfdbf",
    "RdBu_r": "053061 175290 2a71b2 3f8ec0 6bacd1 9bc9e0 c2ddec e0ecf3 f7f6f6 "
    "fbe5d8 fbccb4 f5aa89 e48066 d05548 ba2832 930e26 67001f",
}
# Far more than any style of gisann's, so that a stranger's file is not read whole.
_MOST_BYTES = 2**16
_NOT_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def may_write_style(path: Path) -> bool:
    """Only in the place of none, or of gisann's own if nobody has changed it."""
    if not os.path.lexists(path):
        return True
    if path.is_symlink() or not is_file(path) or not os.access(path, os.R_OK | os.W_OK):
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        text = file.read(_MOST_BYTES)
    return text == _signed(text.rpartition("<!--")[0])


def raster_style(layer: str, unit: str, low: float, high: float) -> str:
    """A QML document that colours band 1."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", type="singlebandpseudocolor")
    renderer.attrib |= {"band": "1", "opacity": "1", "alphaBand": "-1"}
    renderer.attrib |= {"classificationMin": repr(low), "classificationMax": repr(high)}
    ramp = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", clip="0")
    ramp.attrib |= {"colorRampType": "INTERPOLATED", "classificationMode": "2"}
    ramp.attrib |= {"minimumValue": repr(low), "maximumValue": repr(high)}
    suffix = _NOT_XML.sub(" ", f" {unit[:100]}").rstrip()
    colours = [f"#{colour}" for colour in _RAMPS[LAYERS[layer].colours].split()]
    # Without a ramp, QGIS's own dialog would recolour the map as soon as a limit is changed.
    stops = ":".join(f"{n / (_STOPS - 1)};{colours[n]}" for n in range(1, _STOPS - 1))
    gradient = SubElement(ramp, "colorramp", type="gradient", name="[source]")
    for key, value in {"color1": colours[0], "color2": colours[-1], "stops": stops}.items():
        SubElement(gradient, "prop", k=key, v=value)
    for level, colour in zip(np.linspace(low, high, _STOPS).tolist(), colours, strict=True):
        label = f"{level:.6g}{suffix}"
        SubElement(ramp, "item", value=repr(level), color=colour, alpha="255", label=label)
    ends = {"minimumLabel": _end(low, high - low), "maximumLabel": _end(high, high - low)}
    SubElement(ramp, "rampLegendSettings", ends, suffix=suffix, orientation="2", direction="0")
    indent(root)
    return _signed(tostring(root, "unicode") + "\n")


def _end(value: float, span: float) -> str:
    """To three digits of the span. QGIS would show 2e-8 as 0."""
    return f"{round(value, 2 - int(np.floor(np.log10(span)))) + 0.0:.12g}"


def _signed(body: str) -> str:
    digest = hashlib.sha256(body.encode()).hexdigest()[:16]
    return f"{body}<!-- gisann replaces this style until it is changed: {digest} -->\n"
