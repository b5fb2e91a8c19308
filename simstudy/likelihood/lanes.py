"""`Lanes`: sixteen floats that compiled code treats as one number.

The solver works on sixteen matched sets at once. Spelling that out, and not leaving it to the
optimiser, makes it fast on any processor and fixes the order of every sum.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from simstudy.likelihood.arrays import WIDTH
from simstudy.likelihood.compiling import intrinsic

QUAD = 4
DEPTH = 4  # the lines of a column in a panel
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_QUAD_INDICES = ir.VectorType(ir.IntType(32), QUAD)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = _LanesType()


def _constant(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [value] * WIDTH)


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """A pointer to row `arguments[1]` of the array `arguments[0]`, of shape (rows, WIDTH)."""
    data = context.make_array(kinds[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], kinds[1], types.intp)
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


@intrinsic
def load(_: Any, table: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=8)

    return _LANES(table, row), emit


@intrinsic
def load_from(_: Any, table: Any, position: Any) -> Any:
    """Sixteen successive floats, from any position in the flattened array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        first = builder.gep(data, [arguments[1]])
        return builder.load(builder.bitcast(first, _FLOATS.as_pointer()), align=8)

    return _LANES(table, types.int64), emit


@intrinsic
def store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=8)

    return types.void(table, row, value), emit


@intrinsic
def flat(_: Any, table: Any) -> Any:
    """A pointer to an array's first element, which can be indexed as if the array were flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(table)(context, builder, arguments[0]).data

    return types.CPointer(table.dtype)(table), emit


@intrinsic
def turn(_: Any, replicate: Any, size: Any) -> Any:
    """Where a replicate lies in a block of this size: one entry serves them all."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        own, zero = arguments[0], arguments[0].type(0)
        return builder.select(builder.icmp_signed("<", own, arguments[1]), own, zero)

    return types.int64(types.int64, types.int64), emit


def _elements(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    """Pointers to `values[indices[row, lane], column]`, from the first four arguments."""
    source, table = (
        context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1)
    )
    row, column = (
        context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (2, 3)
    )
    stride = builder.extract_value(source.shape, 1)
    positions = builder.gep(table.data, [builder.mul(row, row.type(WIDTH))])
    for lane in range(WIDTH):
        index = builder.zext(builder.load(builder.gep(positions, [row.type(lane)])), row.type)
        yield builder.gep(source.data, [builder.add(builder.mul(index, stride), column)])


@intrinsic
def gather(_: Any, values: Any, indices: Any, row: Any, column: Any) -> Any:
    """`values[indices[row, lane], column]` for each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = _constant(0.0)
        # Single loads: a processor's own gather instruction is often slower.
        for lane, at in enumerate(_elements(context, builder, signature, arguments)):
            result = builder.insert_element(result, builder.load(at), ir.IntType(32)(lane))
        return result

    return _LANES(values, indices, row, column), emit


@intrinsic
def transpose(
    _: Any, values: Any, indices: Any, row: Any, column: Any, into: Any, line: Any
) -> Any:
    """Store `gather` of QUAD successive columns in as many lines, with a quarter of the loads."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        quad = ir.VectorType(ir.DoubleType(), QUAD).as_pointer()
        target = builder.bitcast(
            _address(context, builder, signature.args[4:], arguments[4:]), quad
        )
        sources = _elements(context, builder, signature, arguments)
        for part in range(WIDTH // QUAD):
            rows = [
                builder.load(builder.bitcast(next(sources), quad), align=8) for _ in range(QUAD)
            ]
            for picks in (((0, 4, 2, 6), (1, 5, 3, 7)), ((0, 1, 4, 5), (2, 3, 6, 7))):
                masks = [_QUAD_INDICES(pick) for pick in picks]
                pairs = rows[:2], rows[2:]
                rows = [builder.shuffle_vector(*pair, mask) for mask in masks for pair in pairs]
            for k, lanes in enumerate(rows):
                at = ir.IntType(64)(k * (WIDTH // QUAD) + part)
                builder.store(lanes, builder.gep(target, [at]), align=8)

    return types.void(values, indices, row, column, into, line), emit


@intrinsic
def inner_products(_: Any, left: Any, firsts: Any, right: Any, lines: Any, at: Any) -> Any:
    """Of some columns of `left` with QUAD columns of `right`: QUAD numbers for each of the former.

    A column is DEPTH lines. Those of `left` begin at the tuple `firsts`, and those of `right` at
    `lines[at]` and its successors. Taking QUAD floats at a time keeps every sum in a register.
    """
    quad, index = ir.VectorType(ir.DoubleType(), QUAD), ir.IntType(64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def column(kind: Any, table: Any, line: Any) -> Any:
            address = _address(context, builder, (kind, types.intp), (table, line))
            return builder.bitcast(address, quad.as_pointer())

        def part(columns: list[Any], step: int) -> list[Any]:
            return [builder.load(builder.gep(each, [index(step)]), align=8) for each in columns]

        def added(one: Any, other: Any, picks: list[int], gap: int) -> Any:
            masks = (_QUAD_INDICES([pick + by for pick in picks]) for by in (0, gap))
            return builder.fadd(*(builder.shuffle_vector(one, other, mask) for mask in masks))

        listed = builder.gep(arguments[3], [arguments[4]])
        starts = (builder.load(builder.gep(listed, [index(k)])) for k in range(QUAD))
        rights = [column(right, arguments[2], builder.zext(line, index)) for line in starts]
        lefts = [column(left, arguments[0], i) for i in cgutils.unpack_tuple(builder, arguments[1])]
        sums = [quad([0.0] * QUAD)] * (len(lefts) * QUAD)
        for step in range(DEPTH * WIDTH // QUAD):
            pairs = itertools.product(part(lefts, step), part(rights, step))
            sums = [_multiply_add(builder, *two, old) for two, old in zip(pairs, sums, strict=True)]
        found = []
        for a, b, c, d in zip(*[iter(sums)] * QUAD, strict=True):
            halves = added(a, b, [0, 4, 2, 6], 1), added(c, d, [0, 4, 2, 6], 1)
            totals = added(*halves, [0, 1, 4, 5], 2)
            found += [builder.extract_element(totals, index(k)) for k in range(QUAD)]
        return context.make_tuple(builder, signature.return_type, found)

    result = types.UniTuple(types.float64, len(firsts) * QUAD)
    return result(left, types.UniTuple(types.int64, len(firsts)), right, lines, types.int64), emit


def _multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    vector = left.type
    kind, name = ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{vector.count}f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), [left, right, addend]
    )


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """In one instruction, where the processor has it."""
    return _LANES(*[_LANES] * 3), lambda _c, builder, _s, values: _multiply_add(builder, *values)


def _function(build: Callable[..., Any], result: Any = _LANES, argument: Any = _LANES) -> Any:
    """A compiled function of one argument, from `build(builder, value)`."""

    @intrinsic
    def function(_: Any, value: Any) -> Any:
        return result(argument), lambda _c, builder, _s, values: build(builder, *values)

    return function


def _binary(build: Callable[..., Any]) -> Any:
    @intrinsic
    def function(_: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda _c, builder, _s, values: build(builder, *values)

    return function


def _overload(operations: list[Any], build: Callable[..., Any]) -> None:
    def result(left: Any, right: Any) -> Any:
        return _LANES if left == _LANES and right == _LANES else None

    for operation in operations:
        type_callable(operation)(lambda _: result)
        lower_builtin(operation, _LANES, _LANES)(
            lambda _c, builder, _s, pair: build(builder, *pair)
        )


def _broadcast(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_constant(0.0), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INDICES, [0] * WIDTH))


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(combine: Callable[..., Any]) -> Any:
    """Combine the lanes pairwise into one float."""

    def build(builder: Any, lanes: Any) -> Any:
        for step in (8, 4, 2, 1):
            partners = ir.Constant(_INDICES, [lane ^ step for lane in range(WIDTH)])
            lanes = combine(builder, lanes, builder.shuffle_vector(lanes, lanes, partners))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return _function(build, result=types.float64)


def _exp(builder: Any, x: Any) -> Any:
    """e^x for x < 700, to 12 digits, as 2^k e^r with |r| ≤ ½ log 2 and Taylor's series for e^r."""
    rounder = _constant(1.5 * 2**52)  # adding it leaves the nearest integer in the lowest bits
    rounded = _multiply_add(builder, x, _constant(1 / math.log(2)), rounder)
    k = builder.fsub(rounded, rounder)
    r = _multiply_add(builder, k, _constant(-math.log(2)), x)
    series = _constant(1 / math.factorial(10))
    for power in range(9, -1, -1):
        series = _multiply_add(builder, series, r, _constant(1 / math.factorial(power)))
    exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS([52] * WIDTH))
    scaled = builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _FLOATS)
    underflows = builder.fcmp_ordered("<", x, _constant(-700.0))
    return builder.select(underflows, _constant(0.0), scaled)


_overload([operator.add, operator.iadd], ir.IRBuilder.fadd)
_overload([operator.sub], ir.IRBuilder.fsub)
_overload([operator.mul], ir.IRBuilder.fmul)
_overload([operator.truediv], ir.IRBuilder.fdiv)

lanes = _function(_broadcast, argument=types.float64)
exp = _function(_exp)
maximum = _binary(_larger)
total = _fold(ir.IRBuilder.fadd)
largest = _fold(_larger)
