"""Numba building blocks.

Calls into libm stop a loop from using the vector units, so the elementary functions are spelt
out here as polynomials that the compiler can inline.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from snowgrid.stats import Array

# Sums may be reordered, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}

_intrinsic: Any = intrinsic  # its annotations count the typing context as an argument

TILE = 256  # cells per pass, few enough to stay in the fastest cache
LANES = 16  # single-precision numbers in a cache line


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use and cache on disk, in the user's cache if the package is read-only."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder at all
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@_intrinsic
def horner(_: Any, coefficients: Any, x: Any) -> Any:
    """A polynomial from a tuple of coefficients, lowest power first, unrolled in x's precision."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(arguments[0], n), coefficients.dtype, x)
            for n in range(coefficients.count)
        ]
        total = terms.pop()
        for term in reversed(terms):
            product = builder.fmul(total, arguments[1], flags=("contract",))
            total = builder.fadd(product, term, flags=("contract",))
        return total

    return x(coefficients, x), build


@_intrinsic
def same_bits(_: Any, value: Any) -> Any:
    """A float's bits as an integer of the same width, or the reverse."""
    twin = {
        types.float64: types.int64,
        types.int64: types.float64,
        types.float32: types.int32,
        types.int32: types.float32,
    }[value]

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(twin))

    return twin(value), build


def interpolating_polynomial(function: Callable[[Array], Array], degree: int) -> tuple[float, ...]:
    """Coefficients for `horner` that match a smooth function on [-1, 1]."""
    found = Chebyshev.interpolate(function, degree).convert(kind=Polynomial).coef
    return tuple(np.pad(found, (0, degree + 1 - len(found))).tolist())


_LN2 = math.log(2)
_EXP = tuple(1 / math.factorial(n) for n in range(13))
_COS, _SIN = (tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(11)) for odd in (0, 1))
_ATANH = tuple(2 / (2 * n + 1) for n in range(10))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SQRT_HALF_BITS_SINGLE = int(np.float32(math.sqrt(0.5)).view(np.int32))
_ATANH_SINGLE, _COS_SINGLE, _SIN_SINGLE = _ATANH[:5], _COS[:7], _SIN[:7]
_HALVING = tuple(
    c * 2**n for n, c in enumerate(interpolating_polynomial(lambda t: 2 ** (-t / 2), 6))
)


def _mills(t: Array) -> Array:
    x = 8 / (t + 1) - 4
    return math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2)) * (x + 4)


_MILLS = interpolating_polynomial(_mills, 20)
_MILLS_SINGLE = interpolating_polynomial(_mills, 8)
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)


@inline
def end_of_run(x: Array, y: Array, first: int, radius: float) -> int:
    """The index of the first later cell that is not within `radius` of cell `first`."""
    base_x, base_y, limit, end = x[first], y[first], radius * radius, first + 1
    while end + 32 <= len(x):  # whole vectors at a time
        within = 0
        for step in range(32):
            cell = np.uint64(end + step)
            within += (x[cell] - base_x) ** 2 + (y[cell] - base_y) ** 2 < limit
        if within < 32:
            break
        end += 32
    while end < len(x) and (x[end] - base_x) ** 2 + (y[end] - base_y) ** 2 < limit:
        end += 1
    return end


@inline
def exp(x: float) -> float:
    """e to the x, which levels off below -600 so that products do not underflow."""
    x = min(max(x, -600.0), 700.0)
    whole = np.floor(x / _LN2 + 0.5)
    power_of_two = same_bits((np.int64(np.int32(whole)) + 1023) << 52)
    return horner(_EXP, x - whole * _LN2) * power_of_two


@inline
def split(x: float) -> tuple[float, int]:
    """A positive, normal number as a factor within √2 of one, and a power of two."""
    bits = same_bits(x)
    whole = (bits - _SQRT_HALF_BITS) >> 52
    return same_bits(bits - (whole << 52)), whole


@inline
def log(x: float) -> float:
    mantissa, whole = split(x)
    s = (mantissa - 1) / (mantissa + 1)
    return np.int32(whole) * _LN2 + s * horner(_ATANH, s * s)


@inline
def cos_and_sin(angle: float) -> tuple[float, float]:
    half = (angle - 2 * np.pi * np.floor(angle / (2 * np.pi) + 0.5)) / 2
    cos, sin = horner(_COS, half * half), half * horner(_SIN, half * half)
    return (cos - sin) * (cos + sin), 2 * sin * cos


@inline
def halved(times: np.float32) -> np.float32:
    """2 to the power of minus `times` (not negative), in single precision."""
    times = min(times, np.float32(100))
    whole = np.rint(times)
    power_of_two = same_bits(np.int32((np.int32(127) - np.int32(whole)) << np.int32(23)))
    return horner(_HALVING, times - whole) * power_of_two


@inline
def mills_ratio(x: float) -> float:
    """The normal upper tail over the normal density, for x >= 0."""
    inverse = 1 / (x + 4)
    return horner(_MILLS, 8 * inverse - 1) * inverse


@inline
def normal_cdf_single(x: np.float32) -> np.float32:
    inverse = np.float32(1) / (abs(x) + np.float32(4))
    ratio = horner(_MILLS_SINGLE, np.float32(8) * inverse - np.float32(1)) * inverse
    tail = np.float32(NORMAL_PEAK) * halved(x * x * np.float32(0.5 / _LN2)) * ratio
    return tail if x < 0 else np.float32(1) - tail


@inline
def exp_single(x: np.float32) -> np.float32:
    """e to the x in single precision, which levels off beyond ±80."""
    twos = min(max(x, np.float32(-80)), np.float32(80)) * np.float32(1 / _LN2)
    whole = np.rint(twos)
    power_of_two = same_bits(np.int32((np.int32(127) + np.int32(whole)) << np.int32(23)))
    return horner(_HALVING, whole - twos) * power_of_two


@inline
def log_single(x: np.float32) -> np.float32:
    """Of a positive, normal number."""
    bits = same_bits(x)
    whole = np.int32(np.int32(bits - _SQRT_HALF_BITS_SINGLE) >> 23)
    mantissa = same_bits(np.int32(bits - (whole << 23)))
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    return np.float32(whole) * np.float32(_LN2) + s * horner(_ATANH_SINGLE, s * s)


@kernel
def box_muller(bits: Array, normal: Array) -> None:
    """Fills a flat float32 array with standard normal numbers, from as many random int32."""
    half = np.uint64(len(normal) // 2)
    for n in range(half):
        uniform = (np.float32(np.int32(bits[n] & 0x7FFFFFFF)) + np.float32(0.5)) * np.float32(
            2**-31
        )
        radius = np.sqrt(max(np.float32(-2) * log_single(uniform), np.float32(0)))
        angle = np.float32(bits[half + n]) * np.float32(np.pi * 2**-32)  # half of it
        cos, sin = horner(_COS_SINGLE, angle * angle), angle * horner(_SIN_SINGLE, angle * angle)
        normal[n] = radius * (cos - sin) * (cos + sin)
        normal[half + n] = radius * (sin + sin) * cos


@_intrinsic
def weighted_sum(_: Any, values: Any, target: Any, rows: Any, weights: Any, span: Any) -> Any:
    """`values[row, lanes] = weights[part] @ values[rows[part], lanes]`, for float32 in C order.

    `target` is the row and the first of LANES columns, and `span` the start and stop of `part`.
    It is spelt out in vectors because Numba would keep the running sums in memory.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table, indices, factors = (
            context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 2, 3)
        )
        (row, lane), (start, stop) = (cgutils.unpack_tuple(builder, arguments[n]) for n in (1, 4))
        width, vector = builder.extract_value(table.shape, 1), ir.VectorType(ir.FloatType(), LANES)
        zeros, fused = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None), ("contract",)

        def lanes_of(row: Any) -> Any:
            first = builder.gep(table.data, [builder.add(builder.mul(row, width), lane)])
            return builder.bitcast(first, vector.as_pointer())

        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, stop, start) as loop:
            other = builder.zext(builder.load(builder.gep(indices.data, [loop.index])), row.type)
            weight = builder.load(builder.gep(factors.data, [loop.index]))
            one = builder.insert_element(ir.Constant(vector, None), weight, ir.IntType(32)(0))
            term = builder.load(lanes_of(other), align=4)
            term = builder.fmul(builder.shuffle_vector(one, one, zeros), term, flags=fused)
            builder.store(builder.fadd(builder.load(total), term, flags=fused), total)
        builder.store(builder.load(total), lanes_of(row), align=4)

    return types.void(values, target, rows, weights, span), build
