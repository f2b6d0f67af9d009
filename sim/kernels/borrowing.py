"""Whether a typed function needs no counts of references, because its caller keeps alive every array that it sees."""

from typing import Any

from numba import types
from numba.core import ir
from numba.core.extending import _Intrinsic


def only_borrows(function: Any, description: Any, models: Any) -> bool:
    """True if it only indexes, slices and passes on its arguments. Any other use of an array needs counts."""
    kinds = description.typemap

    def counted(variable: ir.Var) -> bool:
        return bool(models[kinds[variable.name]].contains_nrt_meminfo())

    def harmless(statement: Any) -> bool:
        involved = [each for each in statement.list_vars() if counted(each)]
        if not involved or isinstance(statement, ir.Del):
            return True
        if not all(_is_plain(kinds[each.name], models) for each in involved):
            return False
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            return involved == [statement.target]
        if not isinstance(statement, ir.Assign):
            return False
        value = statement.value
        if not isinstance(value, ir.Expr):
            return isinstance(value, ir.Arg | ir.Var | ir.Global)
        if value.op == "getitem":
            return not counted(value.index)
        if value.op == "getattr":
            return isinstance(kinds[value.value.name], types.BaseTuple) or not counted(statement.target)
        if value.op == "call":
            return _takes_no_reference(kinds[value.func.name]) and not counted(statement.target)
        return value.op in ("static_getitem", "build_tuple", "exhaust_iter", "null")

    return all(harmless(statement) for block in function.blocks.values() for statement in block.body)


def _is_plain(kind: Any, models: Any) -> bool:
    members = getattr(kind, "types", ())
    if isinstance(kind, types.BaseTuple):
        return all(_is_plain(each, models) for each in members)
    return type(kind) is types.Array or not models[kind].contains_nrt_meminfo()


def _takes_no_reference(callee: Any) -> bool:
    """A compiled function does its own counting, and our intrinsics only load and store."""
    key = getattr(callee, "typing_key", None)
    ours = isinstance(key, _Intrinsic) and key.__module__.startswith("smilecube.")
    return isinstance(callee, types.Dispatcher) or key is len or ours
