"""Compile the kernel to machine code. `loader` runs this once for each part, and reads the code from its output.

Left to itself, Numba optimises each function again within every caller, which takes most of its time. So it only
translates here, with `NUMBA_OPT=0`, and LLVM then optimises each part once.
"""

import gc
import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import cfunc, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, ConcreteTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)
from numba.np.numpy_support import from_dtype

from energydro.solver.kernel import block, loader, vertex_certificate  # noqa: F401  (they mark their functions)
from energydro.solver.kernel.records import DTYPES, ENTRY_POINTS, FUNCTIONS, bits_of, dot, lowest_bit, row_of

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
WORD = ir.IntType(64)


class RecordType(types.Type):
    """The address of a `Record`."""

    def __init__(self, kind: type) -> None:
        self.fields = {name: _type_of(hint) for name, hint in kind.__annotations__.items()}
        super().__init__(kind.__name__)


def _type_of(hint: Any) -> Any:
    if hint in DTYPES:
        return types.CPointer(from_dtype(np.dtype(DTYPES[hint])))
    return types.int64 if hint is int else RecordType(hint)


register_model(RecordType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:  # type: ignore[override]
        return record.fields.get(name)


@lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record: RecordType, address: Any, name: str) -> Any:
    place = builder.gep(builder.bitcast(address, WORD.as_pointer()), [WORD(list(record.fields).index(name))])
    field = builder.load(builder.bitcast(place, context.get_value_type(record.fields[name]).as_pointer()))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))  # or every store would force a new read
    return field


@type_callable(row_of)
def _type_row(_: Any) -> Any:
    return lambda table, number, width: table


@lower_builtin(row_of, types.CPointer, types.Integer, types.Integer)
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    number, width = (context.cast(builder, values[k], signature.args[k], types.int64) for k in (1, 2))
    return builder.gep(values[0], [builder.mul(number, width)])


@type_callable(lowest_bit)
def _type_bit(_: Any) -> Any:
    return lambda bits: bits


@lower_builtin(lowest_bit, types.int64)
def _bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], ir.IntType(1)(1))


@type_callable(bits_of)
def _type_bits(_: Any) -> Any:
    return lambda number: types.int64


@lower_builtin(bits_of, types.float64)
def _bits(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], WORD)


def _signature(function: Any) -> Any:
    *arguments, result = (types.void if hint is None else _type_of(hint) for hint in function.__annotations__.values())
    return result(*arguments)


def _declare(name: str, function: Any) -> None:
    """Let the kernel call an entry point that another part holds."""
    signature = _signature(function)
    infer_global(function)(type(name, (ConcreteTemplate,), {"cases": [signature]}))

    @lower_builtin(function, *signature.args)
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(signature.return_type), [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    binding.add_symbol(name, 1)  # Numba links what it translates, although nothing here is ever run


@cache
def _register() -> None:
    for function in FUNCTIONS:
        register_jitable(**OPTIONS, no_cfunc_wrapper=True)(function)
    register_jitable(**OPTIONS, no_cfunc_wrapper=True, fastmath={"reassoc"})(dot)
    _declare("optimise", ENTRY_POINTS["optimise"])


def translated(name: str) -> Any:
    """Return an entry point, and all that it calls, as an LLVM module that shows only its name."""
    _register()
    entry = cfunc(_signature(ENTRY_POINTS[name]), **OPTIONS)(ENTRY_POINTS[name])
    module = binding.parse_assembly(entry.inspect_llvm())
    for part in (*module.functions, *module.global_variables):
        if part.name == entry.native_name:
            part.name = name
        elif not part.is_declaration:
            part.linkage = "internal"
    return module


def machine_code(names: Sequence[str]) -> bytes:
    """Return some entry points as an object file for this processor."""
    (module, *others), machine = map(translated, names), loader.machine()
    for other in others:
        module.link_in(other)
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = False  # most loops are a few entries long
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


if __name__ == "__main__":
    gc.disable()
    part = int(sys.argv[1])
    sys.stdout.buffer.write(loader.sealed(part, machine_code(loader.PARTS[part])))
    sys.stdout.flush()
    os._exit(0)  # the caller waits, and tidying up Numba takes a while
