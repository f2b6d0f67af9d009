"""What numba does not spell: the bits of a float, and unrolled polynomials."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .jit import intrinsic


@intrinsic
def bits_of(typing: Any, value: Any) -> Any:
    """The 64 bits of a float, as a signed integer."""
    return types.int64(types.float64), lambda _, builder, __, given: builder.bitcast(given[0], ir.IntType(64))


@intrinsic
def from_bits(typing: Any, value: Any) -> Any:
    """The float with these 64 bits."""
    return types.float64(types.int64), lambda _, builder, __, given: builder.bitcast(given[0], ir.DoubleType())


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial at x, from a tuple of coefficients with the constant first."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        *lower, value = cgutils.unpack_tuple(builder, given[1])
        for coefficient in reversed(lower):
            value = _multiply_add(builder, value, given[0], coefficient)
        return value

    return coefficients.dtype(coefficients.dtype, coefficients), emit


@intrinsic
def polynomial_and_slope(typing: Any, a: Any, b: Any, coefficients: Any) -> Any:
    """p(a), and (p(b) - p(a)) / (b - a) without the subtraction, so that it keeps its digits as b nears a."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        *lower, second, slope = cgutils.unpack_tuple(builder, given[2])
        value = _multiply_add(builder, slope, given[0], second)
        for coefficient in reversed(lower):
            slope = _multiply_add(builder, slope, given[1], value)
            value = _multiply_add(builder, value, given[0], coefficient)
        return context.make_tuple(builder, signature.return_type, [value, slope])

    return types.UniTuple(types.float64, 2)(types.float64, types.float64, coefficients), emit


@intrinsic
def polynomial_at_complex(typing: Any, x: Any, y: Any, coefficients: Any) -> Any:
    """The two parts of a real polynomial at x + iy. Dividing it by the point's own quadratic halves the work."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        real, imag = given[:2]
        twice, minus_norm = builder.fadd(real, real), builder.fneg(builder.fmul(real, real))
        minus_norm = _multiply_add(builder, builder.fneg(imag), imag, minus_norm)
        *lower, constant, slope = cgutils.unpack_tuple(builder, given[2])
        for coefficient in reversed(lower):
            carried = _multiply_add(builder, slope, minus_norm, coefficient)
            slope, constant = _multiply_add(builder, slope, twice, constant), carried
        parts = [_multiply_add(builder, slope, real, constant), builder.fmul(slope, imag)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, 2)(types.float64, types.float64, coefficients), emit
