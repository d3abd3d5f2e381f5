"""Where things are in the domain: its faces, the stretches of its shore, its lines and walls."""

from gisann.model.layout.layout import Layout

__all__ = ["Layout"]
