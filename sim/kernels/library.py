"""Has LLVM optimise each piece of a kernel once, and turn it into machine code once.

numba does both for every function on its own, and again in each of its callers, their callers and so on. Here a
helper is only tidied, and waits for the kernel that takes it in. A large kernel is called where it lies.

This needs private parts of numba. With a version in which they differ, compiling takes its usual course.
"""

import contextlib
import gc
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import llvmlite.binding as llvm

NUMBA_DIFFERS = (AttributeError, ImportError, TypeError)

_LARGE = 200  # Instructions. LLVM would not inline so many.
_REPLACED = (
    "_finalize_final_module",
    "_get_module_for_linking",
    "_optimize_final_module",
    "_optimize_functions",
    "_verify_declare_only_symbols",
    "add_ir_module",
    "add_linking_library",
    "codegen",
    "get_pointer_to_function",
)


def compile_frugally(dispatcher: Any) -> None:
    """Make a numba dispatcher compile and load with our kind of library, as does all that it calls."""
    try:
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys

        compile_plainly, context, start_runtime = dispatcher.compile, dispatcher.targetctx, rtsys.initialize
        codegen = context.codegen()
        kind = _frugal(type(codegen)._library_class)
    except NUMBA_DIFFERS:
        return

    def compile_with_library(signature: Any) -> Any:
        with global_compiler_lock, _no_garbage_collection():
            start_runtime(context)  # Its library serves all of numba, so it stays a plain one.
            before, codegen._library_class = codegen._library_class, kind
            try:
                return compile_plainly(signature)
            finally:
                codegen._library_class = before

    dispatcher.compile = compile_with_library


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects that live until it ends, and Python would search them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
def _frugal(plain: type) -> type:
    for name in _REPLACED:
        getattr(plain, name)
    return type("FrugalLibrary", (FrugalLibrary, plain), {})


class FrugalLibrary:
    """Goes before numba's class for the code of one function."""

    def __init__(self, codegen: Any, name: str) -> None:
        self._plain.__init__(codegen, name)
        self._own_codegen = codegen
        self._waiting = False  # Linked, but without machine code.
        self._environments: dict[str, Any] = {}
        self.callees: dict[FrugalLibrary, None] = {}  # The kernels that it calls and does not contain, in order.
        self.saved: bytes | None = None  # What the cache needs to load it.
        self._called_in_place = False

    @property
    def _plain(self) -> Any:
        return super()

    @property
    def _module(self) -> Any:
        return vars(self)["_final_module"]

    @property
    def codegen(self) -> Any:
        return _Postponing(self._own_codegen, self._environments) if self._waiting else self._own_codegen

    def keep(self, saved: bytes, symbol: str, may_call: list["FrugalLibrary"]) -> None:
        """Once the cache can load it before a caller, that caller needs no copy."""
        self.callees |= dict.fromkeys(may_call)
        function = self._plain._get_module_for_linking().get_function(symbol)
        instructions = (each for block in function.blocks for each in block.instructions)
        self.saved, self._called_in_place = saved, any(True for _ in islice(instructions, _LARGE, None))

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, FrugalLibrary):
            self.callees |= library.callees
            if library._called_in_place:
                self.callees[library] = None
                return
            self._environments |= library._environments
        self._plain.add_linking_library(library)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                # It only unpacks Python's arguments, and is often longer than the kernel.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        self._plain.add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._plain._ensure_finalized()
        if self._waiting and all(function.name != name for function in self._module.functions):
            return 0
        self._build()
        return int(self._plain.get_pointer_to_function(name))

    def _optimize_functions(self, module: Any) -> None:
        """Only as much as it takes to cancel counts of references, which would keep loops from being vectorised."""
        try:
            for function in module.functions:
                if not function.is_declaration:
                    passes = llvm.create_new_function_pass_manager()
                    passes.add_sroa_pass()
                    passes.add_instruction_combine_pass()
                    passes.add_simplify_cfg_pass()
                    passes.add_reassociate_pass()
                    passes.add_refprune_pass()
                    passes.run(function, self._own_codegen._pass_builder())  # A builder is good for one run.
        except NUMBA_DIFFERS:  # Before 0.62 its own passes are as light.
            self._plain._optimize_functions(module)

    def _optimize_final_module(self) -> None:
        self._waiting = True

    def _finalize_final_module(self) -> None:
        if self._waiting:
            self._finalized = True
        else:
            self._plain._finalize_final_module()

    def _verify_declare_only_symbols(self) -> None:
        if not self.callees:
            self._plain._verify_declare_only_symbols()

    def _get_module_for_linking(self) -> Any:
        if issubclass(self._own_codegen._library_class, FrugalLibrary):
            return self._plain._get_module_for_linking()
        # A function that numba compiles in its own way expects all that it calls to be complete.
        self._plain._ensure_finalized()
        self._build()
        whole = self._plain._get_module_for_linking().clone()
        for callee in reversed(self.callees):
            whole.link_in(callee._plain._get_module_for_linking(), preserve=True)
        return whole

    def _build(self) -> None:
        if not self._waiting:
            return
        self._waiting, self._shared_module = False, None
        self._plain._optimize_final_module()
        self._plain._finalize_final_module()
        for variable in self._module.global_variables:
            if variable.name in self._environments:
                self._own_codegen.set_env(variable.name, self._environments[variable.name])


class _Postponing:
    """numba's code generator, for a function that has no address yet at which to note its Python environment."""

    def __init__(self, codegen: Any, environments: dict[str, Any]) -> None:
        self._codegen, self.set_env = codegen, environments.__setitem__

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)
