"""Checks on the numbers that users pass in."""

import math
import numbers

from .errors import InputError, brief


def as_float(value: object) -> float:
    """`value` as a float, or NaN if it is not a number. Text is not a number."""
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) != 0:
        return math.nan
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan


def finite(name: str, value: object, least: float = -math.inf) -> float:
    number = math.nan if isinstance(value, bool) else as_float(value)
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {brief(value)}")
    if number < least:
        raise InputError(f"{name} must be at least {least:g}, not {number:g}")
    return number


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}")
    return number


def whole(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {brief(value)}")
    number = int(value)
    if number < least:
        raise InputError(f"{name} must be at least {least:,}, not {number}")
    if most is not None and number > most:
        raise InputError(f"{name} must be at most {most:,}, not {number:,}")
    return number
