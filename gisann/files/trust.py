"""What keeps a stranger's file from making GDAL open the network or other files."""

import re
from pathlib import Path

from gisann.errors import InputError

OFFLINE = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    # curl gives up on a proxy of an unknown scheme before it opens a socket.
    "GDAL_HTTP_PROXY": "offline://none",
    "GDAL_HTTPS_PROXY": "offline://none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GDAL_PAM_PROXY_DIR": "",
}
# A colon starts a URL or a connection, unless the rest is a plain file's name, as in run:2.gpkg.
_REMOTE = re.compile(r'(?i)^[\\/]vsi|^[a-z][a-z0-9+.-]+:(?![^\\/="]*\.\w+$)|^[\\/]{2}')
_POINTER = re.compile(
    rb"<OGRVRT|<VRTDataset|<OGRWFS|WFS_Capabilities|<GDAL_W|<GDALTileIndex|gdal_streamed_alg",
    re.IGNORECASE,
)


def refuse_remote(name: str) -> None:
    if _REMOTE.match(name.strip()):
        raise InputError(
            f"'{name}' is a network or virtual path, which is never opened. "
            "Download the file and name the copy."
        )


def refuse_pointer(path: Path) -> None:
    with path.open("rb") as file:
        if _POINTER.search(file.read(2**16)):
            raise InputError(
                "this is a virtual file (a VRT or a service) that points at other data, and is "
                "never opened. Export the data to a GeoPackage or a GeoTIFF."
            )
