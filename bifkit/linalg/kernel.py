"""How kernels are compiled, cached and given a model's machine code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import event, types
from numba.extending import intrinsic

from bifkit import progress

COMPILING = "Compiling numerical kernels (first run only)"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use and keep it on disk. Division by zero gives inf or NaN."""
    try:
        return numba.njit(function, cache=True, error_model="numpy", no_cfunc_wrapper=True)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(function, error_model="numpy", no_cfunc_wrapper=True)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A part of a kernel. Python cannot call it, which saves compiling its wrappers."""
    return numba.njit(function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b, ...))` in a kernel calls a C function that returns nothing.

    An array is passed as the pointer to its first element, an integer as int64 and a float as double. So
    one cached kernel serves every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for place, kind in enumerate(arguments):
            value = builder.extract_value(values[1], place)
            if isinstance(kind, types.Array):
                value = context.make_array(kind)(context, builder, value).data
            passed.append(value)
        pointer = ir.FunctionType(ir.VoidType(), [value.type for value in passed]).as_pointer()
        builder.call(builder.inttoptr(values[0], pointer), passed)
        return context.get_dummy_value()

    return types.void(types.int64, arguments), generate


class _CompilationNotice(event.Listener):
    """Reports a compilation of bifkit's own kernels. One loaded from the cache raises no event."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("bifkit."):
            progress.report(COMPILING)

    def on_end(self, ended: Any) -> None:
        """Nothing to report."""


event.register("numba:compile", _CompilationNotice())
