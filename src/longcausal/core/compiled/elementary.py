"""Exponentials and logarithms of vectors, to within a few units in the last place."""

from collections.abc import Sequence
from decimal import Context, Decimal
from math import factorial

from longcausal.core.compiled.language import REAL, WHOLE, Value, at_least, at_most, multiply_add

_LN2 = Context(prec=40).ln(Decimal(2))
# The first part is so short that its product with any exponent is exact.
_LN2_HEAD = round(float(_LN2) * 2**32) / 2**32
_LN2_REST = float(Context(prec=40).subtract(_LN2, Decimal.from_float(_LN2_HEAD)))
# Adding this rounds to a whole number, and leaves that plus twice the exponents' bias in the
# lowest bits.
_ROUNDER = 1.5 * 2**52 + 2 * 1023


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Lowest power first. The even and odd powers are summed apart, so neither waits."""
    square, halves = x * x, []
    for *lower, highest in (coefficients[::2], coefficients[1::2]):
        total = x.program.constant(highest, REAL, x.lanes)
        for coefficient in reversed(lower):
            total = multiply_add(total, square, coefficient)
        halves.append(total)
    return multiply_add(halves[1], x, halves[0])


def exp(x: Value) -> Value:
    """2^k e^r, where |r| is at most half of log 2."""
    x = at_most(at_least(x, -746.0), 710.0)
    rounded = multiply_add(x, 1 / float(_LN2), _ROUNDER)
    k = rounded - _ROUNDER
    r = multiply_add(k, -_LN2_REST, multiply_add(k, -_LN2_HEAD, x))
    series = multiply_add(_polynomial(r, [1 / factorial(n) for n in range(1, 14)]), r, 1.0)
    # 2^k comes in two factors, so that the result overflows and underflows when it should.
    both = rounded.bits_as(WHOLE)
    half = both >> 1
    return series * (half << 52).bits_as(REAL) * ((both - half) << 52).bits_as(REAL)


def expit(eta: Value) -> Value:
    return 1.0 / (1.0 + exp(-at_least(eta, -700.0)))


def softplus(eta: Value) -> Value:
    """log(1 + e^eta), from log(1 + t) = 2 artanh(t / (2 + t)) at t = e^-|eta|."""
    small = exp(-abs(eta))
    ratio = small / multiply_add(small, 0.5, 1.0)
    series = _polynomial(ratio * ratio, [0.25**n / (2 * n + 1) for n in range(17)])
    return multiply_add(ratio, series, at_least(eta, 0.0))
