"""Numbers as text, with their errors and with no more digits than they have."""

import math
from decimal import ROUND_CEILING, Decimal

# An error at the level of rounding would bring a dozen digits that nobody reads.
_MOST_DIGITS = 7
# Far more than any fit knows, and few enough to read.
_FITTED_DIGITS = 8
# The powers of ten at which a number is written out, as by "%g".
_PLAIN_POWERS = range(-4, 6)


def with_error(value: float, error: float | None) -> str:
    """Such as "-15.72 ± 0.02". `error` is 0 for an exact number, and None for one with no limit."""
    if error is None:
        return f"{to_digits(value, None)} (no limit)"
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{to_digits(value, None)} (error unknown)"
    if error == 0:
        return f"{to_digits(value, 0)} (exact)"
    return _written(*_rounded(value, error))


def with_standard_error(value: float, error: float) -> str:
    """Such as "2.93 ± 0.24". It is no bound, so it has two digits and is not rounded up."""
    if not (math.isfinite(value) and 10**-_MOST_DIGITS * abs(value) < error < math.inf):
        return with_error(value, error)
    margin = Decimal(f"{error:.1e}")
    number = Decimal(float(value)).quantize(margin)
    return _written(number or abs(number), margin)


def as_fitted(value: float) -> float:
    """A fitted constant, as it is written into a problem."""
    return float(f"{value:.{_FITTED_DIGITS}g}")


def to_digits(value: float, error: float | None) -> str:
    """The value alone, as `with_error` rounds it."""
    if error is None or not (math.isfinite(value) and math.isfinite(error)):
        return f"{float(f'{value:.2g}') + 0:g}"
    if error == 0:
        return f"{value + 0:.{_MOST_DIGITS}g}"
    number = _rounded(value, error)[0]
    power = number.adjusted()
    return f"{number:f}" if power in _PLAIN_POWERS else f"{number.scaleb(-power):f}e{power}"


def _written(number: Decimal, margin: Decimal) -> str:
    power = (number or margin).adjusted()
    if power in _PLAIN_POWERS:
        return f"{number:f} ± {margin:f}"
    if not number:
        return f"0 ± {margin.scaleb(-power):f}e{power}"
    return f"({number.scaleb(-power):f} ± {margin.scaleb(-power):f})e{power}"


def _rounded(value: float, error: float) -> tuple[Decimal, Decimal]:
    """The error rounded up to one digit, and the value at that digit."""
    # Twelve digits, so that the last bit of 0.1 + 0.2 does not round it up to 0.4.
    number, margin = Decimal(float(value)), Decimal(f"{abs(error):.12g}")
    if number:
        margin = max(margin, Decimal(1).scaleb(number.adjusted() + 1 - _MOST_DIGITS))
    last = Decimal(1).scaleb(margin.adjusted())
    margin = margin.quantize(last, ROUND_CEILING).normalize()
    return number.quantize(margin) if abs(value) >= abs(error) else Decimal(0), margin
