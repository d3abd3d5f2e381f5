"""A stranger's file opens no connection. The only address here is this test's own listener."""

import json
import socket
import zipfile

import pytest

from gisann import limits
from tests.helpers import HELD, POISSON, refusal, solve

RING = [[[0, 0], [1, 0], [1, 1], [0, 0]]]


@pytest.fixture
def url():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/data"
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("name", ["a.vrt", "a.shp", "a.geojson", "a.zip"])
def test_a_vector_vrt_under_any_name(tmp_path, url, name):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{url}</SrcDataSource></OGRVRTLayer>'
    text = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    (tmp_path / name).write_text(text)
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("a.gml", text)
    assert "never opened" in refusal(solve, {"file": tmp_path / name}, POISSON, HELD)


def test_a_raster_vrt(tmp_path, url):
    source = f"<SimpleSource><SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource>"
    (tmp_path / "k.tif").write_text(
        f"<VRTDataset><VRTRasterBand>{source}</VRTRasterBand></VRTDataset>"
    )
    equation = {"diffusion": {"raster": tmp_path / "k.tif"}}
    assert "never opened" in refusal(solve, {"country": "Malta"}, equation, HELD)


def test_a_linked_crs(tmp_path, url):
    crs = {"type": "link", "properties": {"href": url}}
    (tmp_path / "a.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": RING, "crs": crs})
    )
    assert "never opened" in refusal(solve, {"file": tmp_path / "a.json"}, POISSON, HELD)


@pytest.mark.parametrize("prefix", ["", "/vsicurl/", "/vsizip//vsicurl/", "GeoJSON:"])
def test_urls(url, prefix):
    assert "never opened" in refusal(solve, {"file": prefix + url}, POISSON, HELD)
    assert "unknown" in refusal(solve, {"polygon": RING, "crs": url}, POISSON, HELD)


def test_limits_on_archives_and_vertices(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "a.json", json.dumps({"type": "Polygon", "coordinates": RING}) + " " * 5000
        )
    for limit, words in (("VERTICES", "its vertices"), ("UNPACKED_BYTES", "unpacked size")):
        monkeypatch.setattr(limits, limit, 3)
        assert words in refusal(solve, {"file": tmp_path / "a.zip"}, POISSON, HELD)
