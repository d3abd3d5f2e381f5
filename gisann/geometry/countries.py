"""The bundled countries."""

import unicodedata
from functools import cache

import numpy as np

from gisann.errors import InputError, suggestion
from gisann.files.vectors import Features, read_features
from gisann.resources import coast_path

_KEYS = ("NAME", "NAME_LONG", "ADMIN", "ISO_A3", "ISO_A2")


@cache
def _countries() -> Features:
    return read_features(coast_path("countries"))


def country_names() -> list[str]:
    return sorted(_countries().columns["ADMIN"])


def read_country(name: str) -> Features:
    """By any of its names, or its ISO code."""
    countries = _countries()
    for key in _KEYS:
        hits = np.array([bool(v) and _plain(v) == _plain(name) for v in countries.columns[key]])
        if hits.any():
            return countries.subset(hits)
    raise InputError(f"no country is called '{name}'. {suggestion(name, country_names())}")


def _plain(name: object) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", str(name)).casefold() if c.isalnum())
