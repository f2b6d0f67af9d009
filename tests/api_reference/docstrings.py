"""What the NumPy-style docstring of a function or a class says."""

import inspect
from dataclasses import dataclass, field
from functools import cache

from docstring_parser import DocstringParam, DocstringRaises, DocstringReturns, numpydoc


@dataclass(frozen=True)
class Entry:
    """An argument, a field, a result or an exception. Several names may share one."""

    names: tuple[str, ...]
    kind: str
    text: str


@dataclass
class Docstring:
    text: str = ""
    entries: list[Entry] = field(default_factory=list)
    results: list[Entry] = field(default_factory=list)
    errors: list[Entry] = field(default_factory=list)
    sections: list[tuple[str, str]] = field(default_factory=list)

    def entry(self, name):
        return next((each for each in self.entries if name in each.names and each.text), None)


def own_docstring(thing):
    """Its own: neither a parent's, nor the signature that a dataclass or a named tuple is given for want of one."""
    text = vars(thing).get("__doc__") if inspect.isclass(thing) else thing.__doc__
    if not text or (inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")):
        return Docstring()
    return parsed(text)


@cache
def parsed(text):
    found = numpydoc.parse(text)
    gap = "\n\n" if found.blank_after_short_description else "\n"
    docstring = Docstring(gap.join(filter(None, [found.short_description, found.long_description])))
    for item in found.meta:
        description = item.description or ""
        if isinstance(item, DocstringParam):
            docstring.entries.append(Entry(_names(item.arg_name), item.type_name or "", description))
        elif isinstance(item, DocstringReturns):
            docstring.results.append(Entry(_names(item.return_name), item.type_name or "", description))
        elif isinstance(item, DocstringRaises):
            docstring.errors.append(Entry((), item.type_name or "", description))
        else:
            lines = filter(None, [getattr(item, "snippet", None), description])
            docstring.sections.append((item.args[0].replace("_", " ").capitalize(), "\n".join(lines)))
    return docstring


def _names(text):
    return tuple(name.strip().lstrip("\\*") for name in text.split(",")) if text else ()


def is_ours(cls):
    return cls.__module__.startswith("smilecube.")


def field_entry(cls, name):
    """From the nearest class that documents it, in its own docstring or in that of its `__init__`."""
    for parent in cls.__mro__:
        for owner in (parent, vars(parent).get("__init__")):
            if owner is not None and (entry := own_docstring(owner).entry(name)):
                return entry
    return None
