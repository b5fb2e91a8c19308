"""`Lanes`: sixteen floats that compiled code treats as one number.

The solver works on sixteen matched sets at once. Spelling that out, and not leaving it to the
optimiser, makes it fast on any processor and fixes the order of every sum.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from simstudy.likelihood.compiling import allocating, intrinsic
from simstudy.likelihood.inputs import WIDTH

QUAD = 4
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = _LanesType()


@allocating
def uncleared(n_lines: int) -> np.ndarray:
    """(lines, WIDTH) on a cache line's boundary. Lines that are never used cost nothing."""
    memory = np.empty(n_lines * WIDTH + 8)
    skip = -(np.int64(memory.ctypes.data) // 8) % 8
    return memory[skip : skip + n_lines * WIDTH].reshape(n_lines, WIDTH)


@allocating
def aligned(n_lines: int) -> np.ndarray:
    """The same, of zeros."""
    table = uncleared(n_lines)
    for line in range(n_lines):
        store(table, line, lanes(0.0))
    return table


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
def store(_: Any, table: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=8)

    return types.void(table, row, value), emit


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
                masks = [ir.Constant(ir.VectorType(ir.IntType(32), QUAD), pick) for pick in picks]
                pairs = rows[:2], rows[2:]
                rows = [builder.shuffle_vector(*pair, mask) for mask in masks for pair in pairs]
            for k, lanes in enumerate(rows):
                at = ir.IntType(64)(k * (WIDTH // QUAD) + part)
                builder.store(lanes, builder.gep(target, [at]), align=8)

    return types.void(values, indices, row, column, into, line), emit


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
    function = _binary(build)

    def choose(left, right):  # type: ignore[no-untyped-def]
        if left == _LANES and right == _LANES:
            return lambda left, right: function(left, right)
        return None

    for operation in operations:
        overload(operation)(choose)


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
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_FLOATS, [_FLOATS] * 3), f"llvm.fmuladd.v{WIDTH}f64"
    )
    rounder = _constant(1.5 * 2**52)  # adding it leaves the nearest integer in the lowest bits
    rounded = builder.call(multiply_add, [x, _constant(1 / math.log(2)), rounder])
    k = builder.fsub(rounded, rounder)
    r = builder.call(multiply_add, [k, _constant(-math.log(2)), x])
    series = _constant(1 / math.factorial(10))
    for power in range(9, -1, -1):
        series = builder.call(multiply_add, [series, r, _constant(1 / math.factorial(power))])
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
