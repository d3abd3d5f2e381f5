"""Families of maps from samples."""
