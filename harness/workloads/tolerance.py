"""When two numbers count as equal, whether they stand in a text or in a function's result.

Floating point settles most pairs. The others are compared as exact decimals.
"""

from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import Any

EXACT = Context(prec=10_000, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])  # More digits than matter.
_ROUNDING = 2**-50  # It bounds the relative error of the few float64 operations in a comparison.
_SMALLEST_SAFE = 1e-290  # Below this, float64 nears underflow, and that bound fails.


@dataclass(frozen=True)
class Tolerance:
    """Each number is held to `atol + rtol × abs(expected)`, and two integers must be equal."""

    rtol: float = 0.0
    atol: float = 0.0

    def surely_allows(self, found: Any, right: Any) -> Any:
        """Tell whether two floats, or each pair of two arrays, are close whatever was rounded."""
        allowed = self.atol + self.rtol * abs(right)
        largest_gap = abs(found - right) + _ROUNDING * (abs(found) + abs(right) + allowed)
        return (largest_gap < allowed) & (allowed > _SMALLEST_SAFE)

    def fault(self, found: Any, right: Any, *, are_integers: bool) -> str | None:
        """Give None if two numbers agree, or else words to follow them, which may be empty."""
        with localcontext(EXACT):
            if found != found and right != right:  # Both are NaN.
                return None
            found_parts, right_parts = _exact_parts(found), _exact_parts(right)
            if found_parts == right_parts:
                return None
            is_finite = all(part.is_finite() for part in (*found_parts, *right_parts))
            if not (is_finite and (self.rtol or self.atol)):
                return ""
            if are_integers:
                return ", and integers must be equal"
            gap = _modulus(*(a - b for a, b in zip(found_parts, right_parts)))
            allowed = Decimal(repr(self.atol)) + Decimal(repr(self.rtol)) * _modulus(*right_parts)
            return None if gap <= allowed else f", where {allowed.normalize():.3g} is allowed"


def _exact_parts(number: Any) -> tuple[Decimal, Decimal]:
    return _as_decimal(number.real), _as_decimal(number.imag)


def _as_decimal(real: Any) -> Decimal:
    if isinstance(real, (int, float, Decimal)):
        return Decimal(real)
    try:
        numerator, denominator = real.as_integer_ratio()  # A fraction, or a long double.
    except (OverflowError, ValueError):  # Infinity or NaN.
        return Decimal(float(real))
    return Decimal(numerator) / Decimal(denominator)


def _modulus(real: Decimal, imaginary: Decimal) -> Decimal:
    if not imaginary:
        return abs(real)
    return (real * real + imaginary * imaginary).sqrt(Context(50, Emin=MIN_EMIN, Emax=MAX_EMAX))
