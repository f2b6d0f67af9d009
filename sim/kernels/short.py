"""Loops over a handful of entries gain nothing from vectors and unrolling, which take LLVM most of its time."""

from typing import Any

from numba import types

from .jit import intrinsic


@intrinsic
def prefer_short_code(typing: Any) -> Any:
    """Call this first in a kernel whose loops are all short. Its callers then call it, and take no copies."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return types.none(), emit
