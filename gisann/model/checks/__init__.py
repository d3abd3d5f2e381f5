"""Naming what is wrong with a problem before the solve."""

from gisann.model.checks.problem import check, check_signs

__all__ = ["check", "check_signs"]
