"""What the user wrote: plain, frozen and picklable."""

from gisann.problem.problem import Problem

__all__ = ["Problem"]
