"""Has numba write fewer LLVM instructions, as Python takes longer to write them than LLVM to optimise them.

Most of numba's copy an array's description to read one entry, or count references. The results here are the same.
This needs private parts of numba: `jit.py` does without this module if it cannot be imported.
"""

from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NativeLowering

from .borrowing import only_borrows

_REPLACED = {
    Lower: ("lower_expr", "lower_function_body", "lower_getitem", "lower_setitem", "loadvar", "typeof"),
    NRTContext: ("get_meminfos",),
    NativeLowering: ("lowering_class",),
    Compiler: ("define_pipelines",),
}
if not all(hasattr(kind, name) for kind, names in _REPLACED.items() for name in names):
    raise ImportError("numba lowers in another way")


class _References(NRTContext):
    """Finds what has a count without taking the rest of a value apart, and finds nothing in the function `exempt`."""

    def __init__(self, context: Any, exempt: Any) -> None:
        super().__init__(context, context.enable_nrt)
        self._models, self._exempt = context.data_model_manager, exempt

    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> list[Any]:
        model = self._models[kind]
        if builder.function is self._exempt or not model.contains_nrt_meminfo():
            return []
        found = [(kind, model.get_nrt_meminfo(builder, value))] if model.has_nrt_meminfo() else []
        for member, take in model.traverse(builder):
            if self._models[member].contains_nrt_meminfo():
                found += self.get_meminfos(builder, member, take(value))
        return found


class _Lower(Lower):
    def lower_function_body(self) -> Any:
        borrows = only_borrows(self.func_ir, self.fndesc, self.context.data_model_manager)
        self.context.nrt = _References(self.context, self.function if borrows else None)
        return super().lower_function_body()

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "iternext" and self.typeof(expr.value.name) == types.range_iter64_type:
            return self._next_in_range(resty, expr.value)
        return super().lower_expr(resty, expr)

    def _next_in_range(self, resty: Any, iterator: ir.Var) -> Any:
        """Says that the counter never wraps around. LLVM then sees at once that no index counts from the end."""
        builder, models = self.builder, self.context.data_model_manager
        state = self.context.make_helper(builder, types.range_iter64_type, self.loadvar(iterator.name))
        counter, left = state.iter, state.count
        value, count = builder.load(counter), builder.load(left)
        goes_on = builder.icmp_signed(">", count, count.type(0))
        with builder.if_then(goes_on):
            builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
            builder.store(builder.add(value, state.step, flags=["nsw"]), counter)
        return cgutils.make_anonymous_struct(builder, [value, goes_on], models[resty].get_value_type())

    def lower_getitem(self, resty: Any, expr: Any, value: ir.Var, index: ir.Var, signature: Any) -> Any:
        if (address := self._entry(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        entry = self.typeof(value.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, entry, address), entry, resty)

    def lower_setitem(self, target_var: ir.Var, index_var: ir.Var, value_var: ir.Var, signature: Any) -> Any:
        given = self.typeof(value_var.name)
        if not isinstance(given, types.Number) or (address := self._entry(target_var, index_var)) is None:
            return super().lower_setitem(target_var, index_var, value_var, signature)
        entry = self.typeof(target_var.name).dtype
        value = self.context.cast(self.builder, self.loadvar(value_var.name), given, entry)
        return self.context.pack_value(self.builder, entry, value, address)

    def _entry(self, array: ir.Var, index: ir.Var) -> Any:
        """The address of one number of a C-contiguous array, or None if this is any other kind of indexing."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        many = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if many else [index_kind]
        plain = type(kind) is types.Array and kind.layout == "C" and kind.aligned and 0 < kind.ndim == len(kinds)
        if not (plain and isinstance(kind.dtype, types.Number)) or self.context.enable_boundscheck:
            return None
        if not all(isinstance(each, types.Integer) for each in kinds):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        value, given = self.loadvar(array.name), self.loadvar(index.name)
        positions = cgutils.unpack_tuple(builder, given, len(kinds)) if many else [given]
        sizes = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"), kind.ndim)
        offset = None
        for axis, (each, position) in enumerate(zip(kinds, positions, strict=True)):
            at = self.context.cast(builder, position, each, types.intp if each.signed else types.uintp)
            if each.signed:
                at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, sizes[axis]), at)
            step = None
            for size in sizes[axis + 1 :]:
                step = size if step is None else builder.mul(step, size)
            at = at if step is None else builder.mul(at, step)
            offset = at if offset is None else builder.add(offset, at)
        return builder.gep(model.get(builder, value, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _BriefLowering(NativeLowering):
    _name = "smilecube_lowering"

    @property
    def lowering_class(self) -> type:
        return _Lower


class BriefCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                (_BriefLowering if step is NativeLowering else step, why) for step, why in pipeline.passes
            ]
            pipeline.finalize()
        return pipelines
