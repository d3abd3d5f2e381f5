"""Refining until the measured error meets the tolerance. Nothing here knows the equation."""
