"""Compile the kernel to machine code. `loader` runs this in a process of its own, and reads the code from its output.

Left to itself, Numba optimises each function again within every caller, which takes most of its time. So it only
translates here, with `NUMBA_OPT=0`, and LLVM then optimises the whole kernel once.
"""

import gc
import os
import sys
from importlib import import_module
from typing import Any

from llvmlite import binding, ir
from numba import cfunc, types
from numba.core.typing.templates import AttributeTemplate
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

from energydro.solver.kernel import loader
from energydro.solver.kernel.records import DTYPES, FUNCTIONS, lowest_bit, row_of

OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
WORD = ir.IntType(64)


class RecordType(types.Type):
    """The address of a `Record`."""

    def __init__(self, kind: type) -> None:
        self.fields = {name: _type_of(hint) for name, hint in kind.__annotations__.items()}
        super().__init__(kind.__name__)


def _type_of(hint: Any) -> Any:
    if hint in DTYPES:
        return types.CPointer(from_dtype(DTYPES[hint]))
    return types.int64 if hint is int else RecordType(hint)


register_model(RecordType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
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


def translated() -> Any:
    """Return the kernel as an LLVM module that shows only its entry points."""
    entries = {name: import_module(f"{__package__}.{name}").enter for name in loader.ENTRIES}
    for function in FUNCTIONS:
        register_jitable(**OPTIONS)(function)
    modules = []
    for name, enter in entries.items():
        record = next(iter(enter.__annotations__.values()))
        entry = cfunc(types.void(RecordType(record)), error_model="numpy", _nrt=False)(enter)
        modules.append(module := binding.parse_assembly(entry.inspect_llvm()))
        for part in (*module.functions, *module.global_variables):
            if part.name == entry.native_name:
                part.name = name
            elif not part.is_declaration:
                part.linkage = "internal"
    for module in modules[1:]:
        modules[0].link_in(module)
    return modules[0]


def machine_code() -> bytes:
    """Return the kernel as an object file for this processor."""
    module, machine = translated(), loader.machine()
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = False  # most loops are a few entries long
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return machine.emit_object(module)


if __name__ == "__main__":
    gc.disable()
    sys.stdout.buffer.write(loader.sealed(machine_code()))
    sys.stdout.flush()
    os._exit(0)  # the caller waits, and tidying up Numba takes a while
