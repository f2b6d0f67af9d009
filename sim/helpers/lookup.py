"""From a name in a study file to a class, ours or the user's, imported only when it is asked for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from .errors import InputError, suggest

REMEDY = "If you trust that code and have it, add --own-code."
_OURS = tuple(f"smilecube.{layer}." for layer in ("sim", "calib", "analysis", "cluster"))
_allowed = ContextVar("own_code_allowed", default=True)


@contextmanager
def own_code(allowed: bool) -> Iterator[None]:
    """Within it, unless `allowed`, no name makes smilecube import a module that is not smilecube's."""
    token = _allowed.set(allowed)
    try:
        yield
    finally:
        _allowed.reset(token)


def own_code_allowed() -> bool:
    return _allowed.get()


def is_own(name: object) -> bool:
    """Whether the name is a user's "module:attribute"."""
    return isinstance(name, str) and ":" in name and not f"{name.partition(':')[0]}.".startswith(_OURS)


def is_refused(name: object) -> bool:
    return is_own(name) and not own_code_allowed()


def refusal(what: str, name: str) -> InputError:
    return InputError(f"This needs the {what} '{name}', whose code is not run to read a store. {REMEDY}")


def look_up(name: object, known: Mapping[str, str], what: str, package: str | None) -> Any:
    """The object called `name`: a key of `known`, whose values are relative to `package`, or "module:attribute"."""
    if not isinstance(name, str):
        raise InputError(f"The {what} needs a name. {suggest('', known)}")
    if name in known:
        module, _, attribute = known[name].partition(":")
        return getattr(import_module(module, package), attribute)
    module, _, attribute = name.partition(":")
    if not attribute or not module or module.startswith("."):
        raise InputError(f"Unknown {what} '{name}'. {suggest(name, known)} Name your own as 'module:Class'.")
    if is_refused(name):
        raise refusal(what, name)
    try:
        found = import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"The {what} '{name}' cannot be imported: {error}. Install it, or put its folder on PYTHONPATH."
        ) from None
    if not hasattr(found, attribute):
        if module == "__main__":
            raise InputError(
                f"The {what} '{attribute}' was defined in a script or a notebook, which no other process can import. "
                f"Move it to a file such as my_code.py, and name it 'my_code:{attribute}'."
            )
        public = (key for key in vars(found) if not key.startswith("_"))
        raise InputError(f"The module '{module}' has no {what} '{attribute}'. {suggest(attribute, public)}")
    return getattr(found, attribute)
