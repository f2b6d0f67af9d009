"""The page of a layer: each name in its `__all__`."""

import dataclasses
import inspect
import textwrap
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module

from pydantic import BaseModel

from . import keys
from .docstrings import field_entry, is_ours, own_docstring
from .markup import anchor, code_names, paragraphs, table, value_text

LAYERS = ("sim", "calib", "analysis", "cluster")


def exports(layer):
    package = import_module(f"smilecube.{layer}")
    return {name: getattr(package, name) for name in sorted(package.__all__, key=lambda name: (name.lower(), name))}


def page(layer, gaps):
    """Adds to `gaps` what is not documented."""
    things = exports(layer)
    links = {
        thing: f"[`{name}`]({each}.md#{anchor(name)})"
        for each in LAYERS
        for name, thing in exports(each).items()
        if inspect.isclass(thing)
    }
    tables, shown = keys.titles(), {}
    parts = [
        f"# `smilecube.{layer}`",
        import_module(f"smilecube.{layer}").__doc__,
        ", ".join(f"[`{name}`](#{anchor(name)})" for name in things),
    ]
    for name, thing in things.items():
        parts.append(f"## `{name}`")
        if inspect.isclass(thing):
            parts.append(class_text(thing, links, tables, shown, gaps))
        elif callable(thing):
            parts.append(function_text(name, thing, gaps))
        elif isinstance(thing, Mapping):
            parts.append(
                table(["Key", "Value"], [[f"`{key}`", f"`{value_text(each)}`"] for key, each in thing.items()])
            )
        else:
            parts.append(f"`{value_text(thing)}`")
    return paragraphs(*parts)


def function_text(name, function, gaps, bound=False):
    where, docstring = f"{function.__module__}.{function.__qualname__}", own_docstring(function)
    signature = inspect.signature(function)
    arguments = list(signature.parameters.values())[1 if bound else 0 :]
    if not docstring.text:
        gaps.append(f"{where}: no description")
    if missing := [each.name for each in arguments if not docstring.entry(each.name)]:
        gaps.append(f"{where}: the arguments {', '.join(missing)}")
    documented = {name for entry in docstring.entries for name in entry.names}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments)
    if not takes_any and (stale := documented - set(signature.parameters)):
        gaps.append(f"{where}: it has no arguments {', '.join(sorted(stale))}")
    # The one line of a method without arguments is about its result.
    has_result = signature.return_annotation not in (None, "None")
    if has_result and not docstring.results and (arguments or not bound):
        gaps.append(f"{where}: the result")
    return paragraphs(_signature(name, arguments), docstring.text, _entries(docstring.entries), *_outcomes(docstring))


def class_text(cls, links, tables, shown, gaps):
    """What the class adds to its public parents.

    `links` lead to those, `tables` are the titles of keys, and `shown` has the class under which each method appears.
    """
    where, docstring = f"{cls.__module__}.{cls.__name__}", own_docstring(cls)
    if not docstring.text:
        gaps.append(f"{where}: no description")
    public = [parent for parent in cls.__mro__[1:] if parent in links]
    nearest = [links[parent] for parent in public if not any(parent in other.__mro__[1:] for other in public)]
    if issubclass(cls, BaseException) and not nearest:
        nearest = [f"`{cls.__base__.__name__}`"]
    arguments = _arguments(cls)
    inherited = {each.name for parent in public for each in _arguments(parent)}
    entries = list(docstring.entries)
    for name in (each.name for each in arguments if each.name not in inherited):
        entry = field_entry(cls, name)
        if entry is None:
            gaps.append(f"{where}: the field '{name}'")
        elif entry not in entries:
            entries.append(entry)
    fields = _entries(entries)
    if cls in tables:
        others = _entries([entry for entry in entries if not set(entry.names) & set(cls.model_fields)])
        fields = paragraphs(f"Its arguments are [its keys](keys.md#{anchor(tables[cls])}).", others)
    return paragraphs(
        _signature(cls.__name__, arguments) if arguments else "",
        f"A subclass of {' and '.join(nearest)}." if nearest else "",
        docstring.text,
        fields,
        *_outcomes(docstring),
        *_members(cls, public, shown, gaps),
    )


def _arguments(cls):
    """Of the constructor, with the values that default factories give."""
    if issubclass(cls, BaseModel):
        return [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_field_default(field))
            for name, field in cls.model_fields.items()
        ]
    if not (inspect.isfunction(cls.__init__) or hasattr(cls, "_fields")) or getattr(cls, "_is_protocol", False):
        return []
    arguments = dict(inspect.signature(cls).parameters)
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if field.name in arguments and field.default_factory is not dataclasses.MISSING:
            arguments[field.name] = arguments[field.name].replace(default=field.default_factory())
    return [each for name, each in arguments.items() if not name.startswith("_")]


def _field_default(field):
    return inspect.Parameter.empty if field.is_required() else field.get_default(call_default_factory=True)


def _members(cls, public, shown, gaps):
    """Each method and property that no public parent has, from the nearest class that describes it."""
    versions = {}
    for owner in filter(is_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if not name.startswith("_") and not any(hasattr(parent, name) for parent in public):
                versions.setdefault(name, []).append(member)
    properties, methods, shared = [], [], {}
    for name, members in versions.items():
        functions = [function for function in map(_function_of, members) if function]
        # Sphinx's mark for a method that only our own modules call.
        if not _function_of(members[0]) or any(":meta private:" in (each.__doc__ or "") for each in functions):
            continue
        function = next((each for each in functions if each.__doc__), functions[0])
        if (first := shown.setdefault(function, cls)) is not cls:
            shared.setdefault(first.__name__, []).append(name)
        elif isinstance(members[0], property | cached_property):
            docstring = own_docstring(function)
            if not docstring.text:
                gaps.append(f"{function.__module__}.{function.__qualname__}: no description")
            properties.append([f"`{name}`", paragraphs(docstring.text, *_outcomes(docstring))])
        else:
            bound = not isinstance(members[0], staticmethod)
            abstract = " (abstract)" if name in getattr(cls, "__abstractmethods__", ()) else ""
            methods += [f"### `{cls.__name__}.{name}`{abstract}", function_text(name, function, gaps, bound)]
    elsewhere = [f"As in [`{name}`](#{anchor(name)}): {code_names(names)}." for name, names in shared.items()]
    return [*elsewhere, table(["Property", "Meaning"], properties), *methods]


def _function_of(member):
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, classmethod | staticmethod):
        return member.__func__
    function = inspect.unwrap(member) if callable(member) else member
    return function if inspect.isfunction(function) else None


def _signature(name, arguments):
    """Without annotations, which each version of Python and NumPy prints differently. The docstring has the types."""
    parts, keywords_only = [], False
    for each in arguments:
        if each.kind is each.KEYWORD_ONLY and not keywords_only:
            parts.append("*")
        keywords_only |= each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={value_text(each.default)}"
        parts.append(f"{stars}{each.name}{default}")
    lines = textwrap.fill(f"{name}({', '.join(parts)})", 120, subsequent_indent="    ", break_on_hyphens=False)
    return f"```text\n{lines}\n```"


def _entries(entries):
    return table(["Name", "Type", "Meaning"], [[code_names(each.names), each.kind, each.text] for each in entries])


def _outcomes(docstring):
    for word, entries in (("Returns", docstring.results), ("Raises", docstring.errors)):
        for entry in entries:
            what = ", ".join(filter(None, [code_names(entry.names), entry.kind]))
            yield f"**{word}** {': '.join(filter(None, [what, entry.text]))}"
    for title, text in docstring.sections:
        yield f"```text\n{text}\n```" if title == "Examples" else f"**{title}.** {text}"
