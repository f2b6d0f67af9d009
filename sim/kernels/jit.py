"""The one way to compile: serial, free of the GIL, and cached on disk once for all processes."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from typing import Any

import numba
import numba.extending

from .cache import share_compiled_code
from .library import NUMBA_DIFFERS, compile_frugally

# Only `contract`: the other fast-math flags would let NaN pass for a number.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_BRIEF: dict[str, Any] = {"no_cfunc_wrapper": True, **OPTIONS}
with suppress(*NUMBA_DIFFERS):
    from .lowering import BriefCompiler

    _BRIEF["pipeline_class"] = BriefCompiler


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    # Unless it is told, a kernel takes `forceinline` from its first caller.
    compiled = numba.njit(forceinline=False, **_BRIEF)(function)
    share_compiled_code(compiled)
    compile_frugally(compiled)
    _ignore_literals(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers: LLVM vectorises a loop only if its body has no calls."""
    return function if numba.config.DISABLE_JIT else _Helper(function)  # type: ignore[attr-defined]


def pasted(function: Callable[..., Any]) -> Any:
    """Paste a helper into its caller before compiling. Each compiled level above a large kernel optimises it again."""
    return numba.njit(inline="always", **OPTIONS)(function)


def intrinsic(emitter: Callable[..., Any]) -> Any:
    """A function written in LLVM's own instructions. Its callers leave out the first argument, which numba gives."""
    return numba.extending.intrinsic(emitter)


class _Helper:
    """Kernels get a form that Python cannot call, as the code to unpack Python's arguments is most of a small one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._for_python(*arguments, **named)

    @cached_property
    def _for_python(self) -> Any:
        compiled = numba.njit(**_BRIEF)(self.py_func)
        compile_frugally(compiled)
        return compiled

    @cached_property
    def for_kernels(self) -> Any:
        options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, **_BRIEF}
        compiled = numba.njit(**options)(self.py_func)
        _ignore_literals(compiled)
        return compiled


@numba.extending.typeof_impl.register(_Helper)
def _type_of_helper(helper: _Helper, context: Any) -> Any:
    return numba.typeof(helper.for_kernels)


def _ignore_literals(dispatcher: Any) -> None:
    """numba would compile a function anew for each constant that it is given, and for a counter's first value."""
    if resolve := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(numba.types.unliteral, kinds)), named)
