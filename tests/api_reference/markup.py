"""Defaults, types and tables as text. A `repr` of most things differs between machines or versions, so none is used."""

import dataclasses
import inspect
import json
import os
import re
import types
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel

_WORDS = {str: "text", int: "integer", float: "number", bool: "true or false", Any: "any", os.PathLike: "path"}
_LIMITS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def value_text(value, toml=False):
    """As it is written in Python or in a study file, to six digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str) or (toml and isinstance(value, bool)):
        return json.dumps(value, ensure_ascii=False)
    if value is None or isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    if isinstance(value, Mapping):
        pairs = [(key, value_text(each, toml)) for key, each in value.items()]
        items = [f"{key} = {text}" if toml else f"{value_text(key)}: {text}" for key, text in pairs]
        return "{" + ", ".join(items) + "}"
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(value_text(each, toml) for each in value)) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(value_text(each, toml) for each in value)
        if toml or isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, BaseModel) or (dataclasses.is_dataclass(value) and not inspect.isclass(value)):
        return f"{type(value).__name__}(...)"
    return getattr(value, "__name__", "...")


def type_text(annotation, link):
    """In a study file's words. `link` gives the text for a nested table's class."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return with_limits(type_text(arguments[0], link), arguments[1:])
    if origin is Literal:
        return " or ".join(f"`{value_text(each, toml=True)}`" for each in arguments)
    if origin in (Union, types.UnionType):
        # Sorted, since Python caches a union under whichever order of its members it met first.
        return " or ".join(sorted({type_text(each, link) for each in arguments if each is not type(None)}))
    if origin is tuple and arguments[-1] is not Ellipsis:
        return "[" + ", ".join(type_text(each, link) for each in arguments) + "]"
    if origin in (tuple, list):
        return "list" if arguments[0] is Any else f"list of ({type_text(arguments[0], link)})"
    if origin in (dict, Mapping):
        return "table" if arguments[1] is Any else f"table of ({type_text(arguments[1], link)})"
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return link(annotation)
    plain = origin or annotation
    return _WORDS.get(plain) or f"`{plain.__name__}`"


def with_limits(text, constraints):
    flat = [each for constraint in constraints for each in getattr(constraint, "metadata", [constraint])]
    limits = [
        f"{sign} {getattr(each, name):g}"
        for name, sign in _LIMITS.items()
        for each in flat
        if getattr(each, name, None) is not None
    ]
    return f"{text} {', '.join(limits)}".strip()


def cell(text):
    return " ".join(text.split()).replace("|", "\\|")


def table(headings, rows):
    """Without the columns that are empty."""
    if not rows:
        return ""
    kept = [place for place in range(len(headings)) if any(row[place] for row in rows)]
    lines = ["| " + " | ".join(cell(row[place]) for place in kept) + " |" for row in [headings, *rows]]
    return "\n".join([lines[0], "|---" * len(kept) + "|", *lines[1:]])


def code_names(names):
    return ", ".join(f"`{name}`" for name in names)


def anchor(title):
    """The name that GitHub gives a heading."""
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def paragraphs(*parts):
    return "\n\n".join(part for part in parts if part)
