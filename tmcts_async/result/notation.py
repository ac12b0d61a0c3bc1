"""Writing scores of any scale, with enough digits to tell them apart."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ..families import scale_of
from .answer import Answer

_LARGE = 1e9
_NARROW = 0.01
"""Three decimals serve scores that are smaller than `_LARGE`, and spread at least this widely."""


@dataclass(frozen=True)
class Notation:
    """How all the figures of one result are written. The default is three decimals."""

    last_place: int = -3
    """The power of ten of the last digit."""
    is_scientific: bool = False

    @classmethod
    def fitting(cls, figures: Iterable[float | None], width: float = math.inf) -> "Notation":
        """About four digits across the figures' spread, or across `width` if that is less."""
        finite = [value for value in figures if value is not None and math.isfinite(value)] or [0.0]
        size = max(map(abs, finite))
        width = min(width, max(finite) - min(finite) or size or 1.0)
        if size < _LARGE and width >= _NARROW:
            return cls()
        first_place = Decimal(size or width).adjusted()
        last_place = max(Decimal(width).adjusted() - 3, first_place - 15)
        if first_place - last_place < 9 and not 1e-3 <= size < _LARGE:
            return cls(last_place, is_scientific=True)
        return cls(min(last_place, 0))

    @classmethod
    def of(cls, result: Answer) -> "Notation":
        settings = result.settings
        low, high = scale_of(settings.family).range
        figures = [result.estimate, result.lower, result.upper]
        figures += [value for row in result.rows for value in (row.estimate, row.lower, row.upper)]
        if math.isfinite(high - low):
            is_ordinary = cls.fitting((low, high)) == cls()
            return cls() if is_ordinary else cls.fitting(figures, high - low)
        return cls.fitting(figures, 100 * settings.tolerance or math.inf)

    def __call__(self, value: float | None, rounding: Callable[[Fraction], int] = round) -> str:
        """Round bounds outwards, so that what is shown still holds."""
        if value is None:
            return "-"
        if not math.isfinite(value):
            return f"{value:g}"
        place = self.last_place
        if self.is_scientific:
            place = min(place, Decimal(value).adjusted() - 3)
        steps = rounding(round(Fraction(repr(float(value))) / Fraction(10) ** place, 9))
        rounded = Decimal(f"{steps}e{place}")
        if self.is_scientific:
            return f"{rounded:e}" if steps else "0"
        return f"{rounded:f}"


def stated(value: float, digits: int = 12) -> str:
    """A number that the user gave, or a sum of such. A large one keeps all its digits."""
    return f"{value:.{digits if abs(value) < 10 ** min(digits, 9) else 16}g}"
