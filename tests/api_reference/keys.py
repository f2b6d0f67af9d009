"""The page of every key that a study file or a cluster file may have."""

import inspect
import sys

from pydantic import BaseModel

from smilecube.calib.estimators import registry as estimators
from smilecube.calib.quotes.options import ReadOptions
from smilecube.cluster.backends.choice import KINDS as CLUSTERS
from smilecube.cluster.studies.registry import KINDS, kind_of
from smilecube.sim.helpers.lookup import look_up
from smilecube.sim.helpers.settings import tables_in
from smilecube.sim.panels.synthetic import Span

from .docstrings import field_entry, is_ours, own_docstring
from .markup import anchor, code_names, paragraphs, table, type_text, value_text, with_limits

INTRODUCTION = """A key without a default must be given. One whose default is "none" may be left out.
The keys of `[model]` are those of [the models](../topics/models.md),
and `[sweep]` takes [any of the keys here](../topics/study-files.md#sweeps)."""


def chapters():
    """For each chapter, the title of each class of keys in it."""
    kinds = {}
    for kind, cls in CLUSTERS.items():
        kinds.setdefault(cls, []).append(kind)
    found = {
        "Studies": {kind_of({"study": kind}): f"Study `{kind}`" for kind in KINDS},
        "Estimators": {
            look_up(name, estimators.ESTIMATORS, "", estimators.__package__): f"Estimator `{name}`"
            for name in estimators.ESTIMATORS
        },
        "The reader": {ReadOptions: "Options of `read_quotes`"},
        "Clusters": {cls: f"Cluster {code_names(names)}" for cls, names in kinds.items()},
    }
    titled = {cls for chapter in found.values() for cls in chapter}
    for chapter in found.values():
        waiting = list(chapter)
        while waiting:
            for cls, title in _related(waiting.pop(0)):
                if cls in titled:
                    continue
                chapter[cls] = f"{title} of {cls.__name__}" if title in chapter.values() else title
                titled.add(cls)
                waiting.append(cls)
    found["Studies"].setdefault(Span, "Evenly spaced values")
    return found


def _related(cls):
    for parent in _parents(cls):
        yield parent, f"Shared keys of {parent.__name__}"
    for name, field in own_fields(cls).items():
        for nested in tables_in(field.annotation):
            yield nested, f"Table `{name}`"


def _parents(cls):
    """The ancestors that declare keys."""
    return [each for each in cls.__mro__[1:] if is_ours(each) and issubclass(each, BaseModel) and own_fields(each)]


def own_fields(cls):
    declared = inspect.get_annotations(cls)
    return {name: field for name, field in cls.model_fields.items() if name in declared}


def titles():
    return {cls: title for chapter in chapters().values() for cls, title in chapter.items()}


def page(gaps):
    """Adds to `gaps` what is not documented."""
    known = titles()
    parts = ["# Keys of study and cluster files", INTRODUCTION]
    for name, chapter in chapters().items():
        parts.append(f"## {name}")
        parts += [_section(cls, known, gaps) for cls in chapter]
    return paragraphs(*parts)


def _section(cls, known, gaps):
    def link(other):
        return f"[{known[other]}](#{anchor(known[other])})"

    text = own_docstring(cls).text
    if not text:
        gaps.append(f"{cls.__module__}.{cls.__name__}: no description")
    inherited = ", ".join(link(parent) for parent in _parents(cls))
    return paragraphs(
        f"### {known[cls]}",
        text,
        key_table(cls, own_fields(cls), link, gaps),
        f"It also takes: {inherited}." if inherited else "",
    )


def key_table(cls, fields, link, gaps):
    rows = []
    for name, field in fields.items():
        entry = field_entry(cls, name)
        if entry is None:
            gaps.append(f"{cls.__module__}.{cls.__name__}: the key '{name}'")
        kind = with_limits(type_text(field.annotation, link), field.metadata)
        rows.append([f"`{name}`", kind, _default(field), entry.text if entry else ""])
    return table(["Key", "Type", "Default", "Meaning"], rows)


def _default(field):
    if field.is_required():
        return ""
    default = field.get_default(call_default_factory=True)
    if default is None:
        return "none"
    if default == sys.executable:
        return "the driver's Python"
    if isinstance(default, BaseModel):
        # Only where it differs from that table's own defaults.
        own = type(default)
        usual = {} if any(each.is_required() for each in own.model_fields.values()) else dict(own())
        default = {name: value for name, value in default if name not in usual or value != usual[name]}
    return f"`{value_text(default, toml=True)}`"
