"""The one way to compile: serial, free of the GIL, and cached on disk once for all processes."""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

from .cache import share_compiled_code

# Only `contract`: the other fast-math flags would let NaN pass for a number.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    compiled = numba.njit(**OPTIONS)(function)
    share_compiled_code(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into its callers: LLVM vectorises a loop only if its body has no calls."""
    return numba.njit(forceinline=True, **OPTIONS)(function)


def pasted(function: Callable[..., Any]) -> Any:
    """Paste a helper into its caller before compiling. Each compiled level above a large kernel optimises it again."""
    return numba.njit(inline="always", **OPTIONS)(function)


def intrinsic(emitter: Callable[..., Any]) -> Any:
    """A function written in LLVM's own instructions. Its callers leave out the first argument, which numba gives."""
    return numba.extending.intrinsic(emitter)
