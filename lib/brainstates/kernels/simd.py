"""Vectors of float32 for numba, so that a kernel runs many simulations at once and still reads like one.

Inside a compiled function, `load` gives a vector. It takes `+ - * /` and comparisons, with another vector or a
number, and `where`, `maximum`, `minimum`, `exp` and `log`. These become LLVM's generic vector instructions,
which it maps to AVX-512, AVX2, NEON or scalar code, whichever the machine has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_jitable, register_model

LANES = 16  # one AVX-512 register, two of AVX2, or four of NEON
FLOAT, INT = ir.FloatType(), ir.IntType(32)
ELEMENTS = {"float": FLOAT, "bool": ir.IntType(1)}
# Marks a helper that is compiled into the kernels that call it. It may not allocate.
inlined = register_jitable(forceinline=True, _nrt=False, error_model="numpy")
CONTRACT = ("contract",)  # allows fused multiply-add, and nothing that reorders a sum


class Vector(types.Type):
    def __init__(self, width: int, kind: str = "float") -> None:
        self.width, self.kind = width, kind
        super().__init__(f"Vector({width}, {kind})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ELEMENTS[vector.kind], vector.width))


def _spread(context: Any, builder: Any, value: Any, kind: Any, width: int) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, Vector):
        return value
    blank = ir.Constant(ir.VectorType(FLOAT, width), None)
    first = builder.insert_element(blank, context.cast(builder, value, kind, types.float32), INT(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(INT, width), None))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, width: int, element: Any = FLOAT) -> Any:
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, element.as_pointer())
    start = builder.gep(data, [builder.mul(row, row.type(width))])
    return builder.bitcast(start, ir.VectorType(element, width).as_pointer())


def _holds(array: Any, dtype: Any = types.float32) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, row: Any, width: Any) -> Any:
    """Row `row` of a contiguous float32 array whose last axis is `width`, a constant. Bounds are not checked."""
    if not (_holds(array) and isinstance(width, types.IntegerLiteral)):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], values[1], width.literal_value), align=4)

    return Vector(width.literal_value)(array, types.intp, width), emit


@intrinsic
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    if not (_holds(array) and isinstance(vector, Vector)):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], vector.width), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch the cache line of a contiguous array's element. An index beyond its end does no harm."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        place = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT, INT, INT])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(place, cgutils.voidptr_t), INT(0), INT(3), INT(1)])

    return types.void(array, types.intp), emit


@intrinsic
def into_lanes(_: Any, out: Any, t: Any, values: Any, start: Any, step: Any) -> Any:
    """`out[t + k, lane] = values[first + t + k] - values[first]` for eight k, where `first = start + lane * step`.

    `values` is contiguous, and may be float64. Bounds are not checked.
    """
    if not (_holds(out) and _holds(values, values.dtype)):
        return None
    element = ir.DoubleType() if values.dtype == types.float64 else FLOAT
    rounds = [
        (1, [0, 8, 1, 9, 4, 12, 5, 13], 2),
        (2, [0, 1, 8, 9, 4, 5, 12, 13], 2),
        (4, [0, 1, 2, 3, 8, 9, 10, 11], 4),
    ]

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        target, t, source, first, step = given
        data = context.make_array(values)(context, builder, source).data

        def shuffled(a: Any, b: Any, mask: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, 8), mask))

        def eight(index: Any) -> Any:
            place = builder.bitcast(builder.gep(data, [index]), ir.VectorType(element, 8).as_pointer())
            return builder.load(place, align=1)

        for half in range(LANES // 8):
            rows = []
            for _ in range(8):
                origin, later = eight(first), eight(builder.add(first, t))
                rows.append(
                    builder.fptrunc(builder.fsub(later, shuffled(origin, origin, [0] * 8)), ir.VectorType(FLOAT, 8))
                )
                first = builder.add(first, step)
            for gap, mask, shift in rounds:  # the transposition of 8 × 8, by the shuffles that processors have
                for i in (i for i in range(8) if not i & gap):
                    a, b = rows[i], rows[i + gap]
                    rows[i], rows[i + gap] = shuffled(a, b, mask), shuffled(a, b, [m + shift for m in mask])
            for k, row in zip((0, 2, 1, 3, 4, 6, 5, 7), rows):
                at = builder.add(builder.mul(t, t.type(LANES // 8)), t.type(k * LANES // 8 + half))
                builder.store(row, _address(context, builder, out, target, at, 8), align=4)

    return types.void(out, types.intp, values, types.intp, types.intp), emit


def _lanewise(build: Callable[..., Any], kind: str = "float") -> Any:
    """An intrinsic of two operands, of which one may be a number."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        width = (left if isinstance(left, Vector) else right).width

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return build(builder, *(_spread(context, builder, *pair, width) for pair in zip(values, signature.args)))

        return Vector(width, kind)(left, right), emit

    return apply


def _define(operations: tuple[Any, ...], build: Callable[..., Any], kind: str = "float") -> None:
    apply = _lanewise(build, kind)
    for operation in operations:

        @overload(operation)
        def _choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (numba compares the signatures)
            if isinstance(left, Vector) or isinstance(right, Vector):
                return lambda left, right: apply(left, right)


_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b, flags=CONTRACT))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b, flags=CONTRACT))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b, flags=CONTRACT))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((operator.lt,), lambda builder, a, b: builder.fcmp_ordered("<", a, b), "bool")
_define((operator.le,), lambda builder, a, b: builder.fcmp_ordered("<=", a, b), "bool")
_define((operator.gt,), lambda builder, a, b: builder.fcmp_ordered(">", a, b), "bool")
_define((operator.ge,), lambda builder, a, b: builder.fcmp_ordered(">=", a, b), "bool")
_define((operator.and_,), lambda builder, a, b: builder.and_(a, b), "bool")
_define((operator.or_,), lambda builder, a, b: builder.or_(a, b), "bool")

# Both keep a NaN in their first operand.
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))


@overload(operator.neg)
def _negate(vector):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if isinstance(vector, Vector):
        return lambda vector: -1.0 * vector


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:])
        return builder.select(values[0], *(_spread(context, builder, *pair, condition.width) for pair in pairs))

    return Vector(condition.width)(condition, chosen, otherwise), emit


def _ints(width: int, value: int) -> Any:
    return ir.Constant(ir.VectorType(INT, width), [value] * width)


def _unary(build: Callable[[Any, Any, int], Any]) -> Any:
    @intrinsic
    def apply(_: Any, vector: Any) -> Any:
        return vector(vector), lambda context, builder, signature, values: build(builder, values[0], vector.width)

    return apply


def _llvm(name: str) -> Any:
    def call(builder: Any, x: Any, width: int) -> Any:
        shape = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{width}f32"), [x])

    return _unary(call)


def _bits(builder: Any, x: Any, width: int) -> Any:
    return builder.bitcast(x, ir.VectorType(INT, width))


sqrt, rint = _llvm("sqrt"), _llvm("rint")
_power_of_two = _unary(
    lambda b, x, n: b.bitcast(b.shl(b.add(b.fptosi(x, ir.VectorType(INT, n)), _ints(n, 127)), _ints(n, 23)), x.type)
)
# The power of two that is nearest to x on a logarithmic scale: 0x3F3504F3 is the root of one half.
_exponent = _unary(lambda b, x, n: b.sitofp(b.ashr(b.sub(_bits(b, x, n), _ints(n, 0x3F3504F3)), _ints(n, 23)), x.type))


@inlined
def exp(x: Any) -> Any:
    """To about 1e-6, relative, for x within ±80; beyond that, x is clipped."""
    x = minimum(maximum(x, -80.0), 80.0)
    twos = rint(x * 1.4426950408889634)
    r = x - twos * 0.693359375 + twos * 2.12194440e-4  # ln 2 in two parts
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return series * _power_of_two(twos)


@inlined
def log(x: Any) -> Any:
    """To about 1e-6 for positive x, and NaN for any other."""
    twos = _exponent(x)
    near_one = x * _power_of_two(-twos)
    z = (near_one - 1.0) / (near_one + 1.0)
    square = z * z
    series = z * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return where(x > 0.0, twos * 0.6931471805599453 + series, np.nan)


def _generator(context: Any, builder: Any, kind: Any, state: Any, n: int) -> list[Any]:
    return [_address(context, builder, kind, state, ir.IntType(64)(i), n, INT) for i in range(4)]


def _copy(builder: Any, sources: list[Any], targets: list[Any]) -> None:
    for source, target in zip(sources, targets):
        builder.store(builder.load(source, align=4), target, align=4)


def _draw(builder: Any, places: list[Any], n: int) -> Any:
    a, b, c, d = (builder.load(place, align=4) for place in places)
    drawn = builder.or_(builder.lshr(builder.add(a, d), _ints(n, 8)), _ints(n, 1))  # odd, so never zero
    c, d = builder.xor(c, a), builder.xor(d, b)
    turned = builder.or_(builder.shl(d, _ints(n, 11)), builder.lshr(d, _ints(n, 21)))
    after = (builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, _ints(n, 9))), turned)
    for place, value in zip(places, after):
        builder.store(value, place, align=4)
    floats = ir.VectorType(FLOAT, n)
    return builder.fmul(builder.sitofp(drawn, floats), ir.Constant(floats, [2.0**-24] * n))


@intrinsic(prefer_literal=True)
def uniform(_: Any, state: Any, width: Any) -> Any:
    """A number in (0, 1) in each lane, from xoshiro128+. `state` is uint32, shape (4, width), and is advanced."""
    if not (_holds(state, types.uint32) and isinstance(width, types.IntegerLiteral)):
        return None
    n = width.literal_value

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _draw(builder, _generator(context, builder, state, values[0], n), n)

    return Vector(n)(state, width), emit


@intrinsic
def fill_uniform(_: Any, out: Any, rows: Any, state: Any) -> Any:
    """The first `rows` rows of `out` as `uniform` would draw them, with the state in registers meanwhile."""
    if not (_holds(out) and _holds(state, types.uint32)):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        kept = _generator(context, builder, state, values[2], LANES)
        held = [cgutils.alloca_once(builder, ir.VectorType(INT, LANES)) for _ in kept]
        _copy(builder, kept, held)
        with cgutils.for_range(builder, values[1]) as loop:
            place = _address(context, builder, out, values[0], loop.index, LANES)
            builder.store(_draw(builder, held, LANES), place, align=4)
        _copy(builder, held, kept)

    return types.void(out, types.intp, state), emit


@inlined
def cos_sin(turns: Any) -> Any:
    """The cosine and sine of an angle that is given in turns, to about 1e-6."""
    half = (turns - rint(turns)) * 3.141592653589793  # half of the angle, where short series are exact enough
    h2 = half * half
    sine = half * (1.0 - h2 * (1 / 6 - h2 * (1 / 120 - h2 * (1 / 5040 - h2 * (1 / 362880 - h2 * (1 / 39916800))))))
    cosine = 1.0 - h2 * (1 / 2 - h2 * (1 / 24 - h2 * (1 / 720 - h2 * (1 / 40320 - h2 * (1 / 3628800)))))
    return 1.0 - 2.0 * sine * sine, 2.0 * sine * cosine


@inlined
def to_normal(values: np.ndarray, rows: int, size: float) -> None:
    """Make normal rows of SD `size` from pairs of uniform ones, in place (Box and Muller).

    In two short loops, the rows' long chains of operations overlap.
    """
    for row in range(0, rows, 2):
        store(values, row, sqrt(-2.0 * log(load(values, row, LANES))) * size)
    for row in range(0, rows, 2):
        radius, (cosine, sine) = load(values, row, LANES), cos_sin(load(values, row + 1, LANES))
        store(values, row, radius * cosine)
        store(values, row + 1, radius * sine)


def in_eights(matrix: np.ndarray) -> np.ndarray:
    """A matrix as `multiply` takes it: its rows in groups of eight, shape (groups, columns, 8)."""
    padded = np.pad(matrix, ((0, -len(matrix) % 8), (0, 0)))
    return padded.reshape(-1, 8, matrix.shape[1]).swapaxes(1, 2).astype(np.float32, order="C")


@inlined
def multiply_by_eights(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray, every: int = 1) -> None:
    """out = matrix @ vectors[::every] in every lane, as eight independent sums that stay in registers."""
    for group in range(len(matrix)):
        a = b = c = d = e = f = g = h = 0.0 * load(vectors, 0, LANES)
        for j in range(matrix.shape[1]):
            x, w = load(vectors, j * every, LANES), matrix[np.uint64(group), np.uint64(j)]
            a, b, c, d = a + w[0] * x, b + w[1] * x, c + w[2] * x, d + w[3] * x
            e, f, g, h = e + w[4] * x, f + w[5] * x, g + w[6] * x, h + w[7] * x
        sums = (a, b, c, d, e, f, g, h)
        for k in range(8):
            store(out, 8 * group + k, sums[k])


@inlined
def multiply_by_fours(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray, every: int = 1) -> None:
    """The same sums, four at a time: eight would fill every register of AVX2 or NEON."""
    for group in range(len(matrix)):
        for k in range(0, 8, 4):
            a = b = c = d = 0.0 * load(vectors, 0, LANES)
            for j in range(matrix.shape[1]):
                x, w = load(vectors, j * every, LANES), matrix[np.uint64(group), np.uint64(j)]
                a, b, c, d = a + w[k] * x, b + w[k + 1] * x, c + w[k + 2] * x, d + w[k + 3] * x
            sums = (a, b, c, d)
            for i in range(4):
                store(out, 8 * group + k + i, sums[i])


_FEATURES = getattr(config, "CPU_FEATURES", None)  # NUMBA_CPU_FEATURES, if it is set
_WIDE = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
multiply = multiply_by_eights if _WIDE else multiply_by_fours
# Code that holds many values at once is faster on a row's parts in turn, unless the row fits one register.
PART = LANES if _WIDE else LANES // 2
PARTS = LANES // PART


@register_jitable
def aligned(rows: int, width: int) -> Any:
    """Zeros of shape (rows, width) that start on a cache line, so that no load straddles two."""
    spare = np.zeros(rows * width + 16, np.float32)
    skip = (-np.int64(spare.ctypes.data) & 63) // 4
    return spare[skip : skip + rows * width].reshape(rows, width)
