"""Arithmetic on arrays of intervals. Bounds may be infinite, and are true up to rounding."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Interval:
    low: Any
    high: Any

    @classmethod
    def at(cls, value: Any) -> "Interval":
        return cls(np.float64(value), np.float64(value))

    @property
    def width(self) -> Any:
        return np.fmin(self.high - self.low, np.inf)

    @property
    def largest(self) -> Any:
        """The largest absolute value."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least absolute value."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)

    def holds(self, value: Any) -> Any:
        return (self.low <= value) & (value <= self.high)

    def hull(self, other: "Interval") -> "Interval":
        return Interval(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def clip(self, low: Any, high: Any) -> "Interval":
        """A limit that is no number is no limit."""
        return Interval(*(np.fmin(np.fmax(end, low), high) for end in (self.low, self.high)))

    def where(self, test: Any, other: "Interval") -> "Interval":
        return Interval(np.where(test, self.low, other.low), np.where(test, self.high, other.high))

    def through(self, monotone: Callable[[Any], Any]) -> "Interval":
        one, other = monotone(self.low), monotone(self.high)
        return Interval(np.minimum(one, other), np.maximum(one, other))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __abs__(self) -> "Interval":
        return Interval(self.least, self.largest)

    def __add__(self, other: "Interval") -> "Interval":
        low, high = self.low + other.low, self.high + other.high
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        a, b = self.low * other.low, self.low * other.high
        c, d = self.high * other.low, self.high * other.high
        low, high = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        # All four are no number only for 0·∞, which here is 0.
        blank = np.isnan(low)
        return Interval(np.where(blank, 0.0, low), np.where(blank, 0.0, high))

    def reciprocal(self) -> "Interval":
        spans = (self.low < 0) & (self.high > 0)
        low = np.where(spans | (self.high == 0), -np.inf, 1 / self.high)
        return Interval(low, np.where(spans | (self.low == 0), np.inf, 1 / self.low))

    def power(self, exponent: float) -> "Interval":
        """Under a fractional exponent, of the part that is not negative."""
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        base = self.clip(0.0, np.inf) if exponent % 1 else self if exponent % 2 else abs(self)
        return base.through(lambda end: end**exponent)

    def meets_any(self, first: float, period: float) -> Any:
        """Whether it holds `first` plus some multiple of `period`."""
        return np.floor((self.high - first) / period) >= np.ceil((self.low - first) / period)

    def wave(self, function: Callable[[Any], Any], crest: float) -> "Interval":
        """Through the sine or the cosine."""
        ends = self.through(function).clip(-1.0, 1.0)
        low = np.where(self.meets_any(crest + np.pi, 2 * np.pi), -1.0, ends.low)
        return Interval(low, np.where(self.meets_any(crest, 2 * np.pi), 1.0, ends.high))


ONE = Interval.at(1.0)
EVERYTHING = Interval(np.float64(-np.inf), np.float64(np.inf))
