"""Hand named tuples of arrays to compiled code by address.

numba copies a named tuple, field by field, into every function that takes it. For the solver's
tuples of twenty arrays that is most of the time spent compiling. A record is one pointer instead,
and reading `tiles.x` looks the array up.
"""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)


class RecordType(types.Type):
    """The numba type of a named tuple whose arrays are annotated as in `arrays.py`."""

    def __init__(self, kind: type) -> None:
        super().__init__(name=kind.__name__)
        self.fields = {name: _field_type(hint) for name, hint in kind.__annotations__.items()}


def _field_type(hint: Any) -> Any:
    if hint in (bool, int):
        return from_dtype(np.dtype(hint))
    _, dtype, dimensions = get_args(hint)
    return types.Array(from_dtype(np.dtype(dtype)), dimensions, "C")


def checker(declared: Any) -> Callable[[Any], None]:
    """Compiled code would misread an array of another type or layout, without a word."""
    is_record = isinstance(declared, RecordType)
    forms = [
        (position, np.dtype(field.dtype.name), field.ndim)
        for position, field in enumerate(declared.fields.values() if is_record else [declared])
        if isinstance(field, types.Array)
    ]

    def check(value: Any) -> None:
        for position, dtype, dimensions in forms:
            given = value[position] if is_record else value
            if given.dtype != dtype or given.ndim != dimensions or not given.flags.c_contiguous:
                raise TypeError(f"A {given.dtype} array {given.shape} does not suit {declared}.")

    return check


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        fields = [manager.lookup(field).get_value_type() for field in record.fields.values()]
        super().__init__(manager, record, ir.LiteralStructType(fields).as_pointer())


@unbox(RecordType)
def _from_python(record: RecordType, given: Any, c: Any) -> NativeValue:
    home = cgutils.alloca_once(c.builder, c.context.get_value_type(record).pointee)
    for position, field in enumerate(record.fields.values()):
        value = c.unbox(field, c.pyapi.tuple_getitem(given, position)).value
        c.builder.store(value, cgutils.gep_inbounds(c.builder, home, 0, position))
    return NativeValue(home)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.fields.get(name)


@lower_getattr_generic(RecordType)
def _read_field(_: Any, builder: Any, record: RecordType, home: Any, name: str) -> Any:
    field = builder.load(cgutils.gep_inbounds(builder, home, 0, list(record.fields).index(name)))
    # A record never changes, so the optimiser may move the look-up out of any loop.
    field.set_metadata("invariant.load", builder.module.add_metadata([]))
    return field
