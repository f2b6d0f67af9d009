"""A disk cache for kernels that survives many processes, edits of inlined code and a read-only install.

numba's own cache sits beside the source, notices edits of the kernel's file alone, and has an index that processes
can corrupt by filling it at once. Here a kernel is one file with a checksum, named after all the source that it can
reach. The kernels that it calls are in that file too. A lock only saves work, by making the others wait for the process
that compiles.

This needs private parts of numba. With a version in which they differ, kernels are compiled in every process.
"""

import contextlib
import getpass
import hashlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

from .library import NUMBA_DIFFERS, FrugalLibrary

# For another process to compile a kernel. On a disk without `flock`, the lock of one that was killed stays for good.
LOCK_SECONDS = 120.0

# Each is called with a kernel's name just before that kernel is compiled.
compile_listeners: list[Callable[[str], None]] = []

_IMPORT = re.compile(rb"^(?:from ([\w.]+) import (\([^)]*|.*)|import ([\w.]+))", re.MULTILINE)
_CHECKSUM_BYTES = 32
_in_memory: dict[bytes, Any] = {}  # Compiled kernels by their saved form, as many files may hold the same callee.


def share_compiled_code(dispatcher: Any) -> None:
    """Make a numba dispatcher load from the shared cache, or compile into it while other processes wait."""
    if not hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT
        return
    function = dispatcher.py_func
    # Without a file, as in a notebook, or with a closure, nothing says whether the code is still the same.
    if function.__closure__ or not _source(function.__module__):
        return
    try:
        from numba.core.compiler_lock import global_compiler_lock

        compile_or_load, shared = dispatcher.compile, _Cache(function, dispatcher._cache)
    except NUMBA_DIFFERS:
        _warn_of_numba()
        return
    dispatcher._cache = shared

    def compile_once(signature: Any) -> Any:
        # numba's lock comes first in every thread, so the two locks cannot cross.
        with global_compiler_lock, shared.held:
            return compile_or_load(signature)

    dispatcher.compile = compile_once


class _Cache:
    """Takes the place of a dispatcher's own cache, which keeps nothing, and leaves all but two methods to that."""

    def __init__(self, function: Callable[..., Any], original: Any) -> None:
        for method in (original.load_overload, original.save_overload):
            if len(inspect.signature(method).parameters) != 2:
                raise TypeError(f"{method.__name__} takes other arguments")
        self._function, self._original = function, original
        self._source = _source_digest(function.__module__)  # Now, as the files may change while this process runs.
        self.held = contextlib.ExitStack()  # The lock, from a miss until the compilation has ended.

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            loaded = self._load(sig, target_context)
        except NUMBA_DIFFERS:
            _warn_of_numba()
            loaded = None
        if loaded is None:
            for listener in compile_listeners:
                listener(self._function.__name__)
        return loaded

    def save_overload(self, sig: Any, result: Any) -> None:
        try:
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:  # Those are addresses in this process.
                own = dumps(result._reduce())
                callees = [callee.saved for callee in getattr(result.library, "callees", ())]
                _write(self._file(sig, result.codegen), pickle.dumps([*callees, own]))
                _remember(own, result, [])
        except NUMBA_DIFFERS:
            _warn_of_numba()

    def _load(self, sig: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        file = self._file(sig, target_context.codegen())
        payload = _read(file)
        if payload is None:
            self.held.enter_context(_locked(file))
            payload = _read(file)
        if payload is None:
            return None
        rtsys.initialize(target_context)  # All that loaded code needs. The compiler itself takes far longer to start.
        parts = pickle.loads(payload)
        for count, part in enumerate(parts):
            if part not in _in_memory:
                _remember(part, CompileResult._rebuild(target_context, *pickle.loads(part)), parts[:count])
        return _in_memory[parts[-1]]

    def _file(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        kinds = [(str(kind), getattr(kind, "fields", None)) for kind in getattr(signature, "args", signature)]
        checks_bounds = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        compiler = numba.__version__, sys.implementation.cache_tag, checks_bounds, codegen.magic_tuple()
        key = hashlib.sha256(repr((self._source, function.__code__.co_firstlineno, kinds, compiler)).encode())
        return _root() / f"{function.__module__.removeprefix('smilecube.')}.{function.__name__}-{key.hexdigest()[:24]}"


def _remember(saved: bytes, result: Any, loaded_before: list[bytes]) -> None:
    _in_memory[saved] = result
    if isinstance(library := result.library, FrugalLibrary):
        library.keep(saved, result.fndesc.llvm_func_name, [_in_memory[part].library for part in loaded_before])


def _read(file: Path) -> bytes | None:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    payload = content[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == content[:_CHECKSUM_BYTES] else None


def _write(file: Path, payload: bytes) -> None:
    draft = file.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(file)
    except OSError as error:
        _warn(f"Compiled code cannot be kept in {file.parent} ({error.strerror}), so the next run compiles again.")
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _locked(file: Path) -> Iterator[None]:
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):  # The time is up, or the disk has no locks.
            stack.enter_context(FileLock(f"{file}.lock", is_singleton=True).acquire(timeout=LOCK_SECONDS))
        yield


@cache
def _root() -> Path:
    root = Path(os.environ.get("SMILECUBE_CACHE") or platformdirs.user_cache_dir("smilecube"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        spare = _private_temporary_folder()
        _warn(f"Compiled code cannot be kept in {root} ({error.strerror}), and goes to {spare}.")
        return spare
    return root


def _private_temporary_folder() -> Path:
    """The same in every process of a user, so that workers share it. Code is loaded from it, so no one else writes."""
    with contextlib.suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        folder = Path(tempfile.gettempdir()) / f"smilecube-{user}"
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if os.name == "nt" or (found.st_uid == user and not found.st_mode & 0o077):
            return folder
    return Path(tempfile.mkdtemp(prefix="smilecube-"))


@cache
def _warn(message: str) -> None:
    print(message, "Set SMILECUBE_CACHE to a writable folder.", file=sys.stderr)


@cache
def _warn_of_numba() -> None:
    print(
        f"Compiled code cannot be kept with numba {numba.__version__}, so every process compiles again. "
        "Install an earlier numba, or a later smilecube.",
        file=sys.stderr,
    )


@cache
def _source(module: str) -> bytes:
    try:
        return Path(getattr(sys.modules.get(module), "__file__", None) or "").read_bytes()
    except OSError:
        return b""


@cache
def _source_digest(start: str) -> str:
    waiting = [start, f"{__package__}.lowering"]  # That one is imported on a condition, and shapes all kernels.
    found = set(waiting)
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(_source(name) for name in sorted(found))).hexdigest()


@cache
def _imports(module: str) -> set[str]:
    """The modules of ours, or of the same package, that `module` imports at its top. Constants count too."""
    names = set()
    for origin, members, whole in _IMPORT.findall(_source(module)):
        name = importlib.util.resolve_name((origin or whole).decode(), sys.modules[module].__package__)
        names |= {name, *(f"{name}.{member}" for member in re.findall(r"\w+", members.decode()))}
    packages = ("smilecube", module.partition(".")[0])
    return {name for name in names if name.partition(".")[0] in packages and name in sys.modules}
