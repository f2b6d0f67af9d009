"""A frozen value whose `Parameter`s are the attributes of its class: what models and jump laws share."""

from collections.abc import Mapping
from dataclasses import Field, fields, is_dataclass
from functools import cache
from typing import Any, ClassVar, NoReturn, Self

from ..helpers.values import Box, plain, refuse_unknown
from .parameters import Parameter, entry_of


class Parametrised:
    """A subclass fixes a parameter by giving a number in its place. Under a dataclass that only changes the default.

    A value may hold other such values, as a model holds its `jumps`. A part's own labels begin with its name.
    """

    _parameters: ClassVar[dict[str, Parameter]] = {}
    _part_names: ClassVar[tuple[str, ...]] = ()
    _message_prefix: ClassVar[str] = ""  # Before a parameter's name in messages.

    def __init_subclass__(cls) -> None:
        found = {}
        for name, member in members(cls).items():
            if isinstance(member, Field):
                member = member.metadata.get(Parameter)
            if isinstance(member, Parameter):
                found[name] = member
        inherited: dict[str, Parameter] = {}
        for base in reversed(cls.__mro__):
            if is_dataclass(base):
                inherited |= vars(base).get("_parameters", {})
        cls._parameters = inherited | found

    def __init__(self, **values: Any) -> None:
        refuse_unknown(values, self._field_names(), f"parameter of {self._name_in_messages()}")
        defaults = {name: each.default for name, each in self._parameters.items()}
        vars(self).update(defaults | values)
        self._read_parameters()

    def __post_init__(self) -> None:
        self._read_parameters()

    def _read_parameters(self) -> None:
        values = vars(self)
        if getattr(self, "__slots__", None):  # Such a dataclass keeps its fields elsewhere.
            values.update({name: getattr(self, name) for name in self._parameters})
        for name, parameter in self._parameters.items():
            values[name] = parameter.read(self._message_prefix + name, values[name], values)

    def search_box(self) -> Box:
        """Where estimators search.

        Returns
        -------
        dict
            (lower, upper) by label.
        """
        values = vars(self)
        box = self._own_box(*[_shape(values[name]) for name in self._parameters]).copy()
        for name in self._part_names:
            if (part := values.get(name)) is not None:
                box |= part.search_box()
        return box

    def parameters(self) -> dict[str, float]:
        """The parameters that an estimator may move.

        Returns
        -------
        dict
            Their values by label.
        """
        return {label: labelled(self, label) for label in self.search_box()}

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A changed copy.

        Parameters
        ----------
        values
            New values of some parameters, by label.

        Returns
        -------
        Self
            Of the same class.
        """
        if not values.keys() <= (box := self.search_box()).keys():
            refuse_unknown(values, box, f"parameter of {self._name_in_messages()}")
        return type(self)(**self._fields() | self._changed_fields(values))

    def _changed_fields(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The fields that the labelled values touch, with those values put in."""
        changed: dict[str, Any] = {}
        of_parts: dict[str, dict[str, float]] = {}
        for label, value in values.items():
            name, position = entry_of(label)
            if "." in name:
                of_parts.setdefault(label.partition(".")[0], {})[label] = value
            elif not position:
                changed[name] = value
            else:
                if name not in changed:
                    changed[name] = plain(getattr(self, name))
                row = changed[name][position[0]] if len(position) == 2 else changed[name]
                row[position[-1]] = value
        for part, inner_values in of_parts.items():
            changed[part] = getattr(self, part).with_parameters(inner_values)
        return changed

    @classmethod
    @cache
    def _own_box(cls, *shapes: tuple[int, ...] | None) -> Box:
        box: Box = {}
        for (name, parameter), shape in zip(cls._parameters.items(), shapes, strict=True):
            if shape is not None:
                box.update(parameter.ranges(name, shape))
        return box

    @classmethod
    @cache
    def _field_names(cls) -> tuple[str, ...]:
        if is_dataclass(cls) and getattr(cls, "__dataclass_params__").init:  # noqa: B009
            return tuple(each.name for each in fields(cls) if each.init)
        return (*cls._parameters, *(name for name in cls._part_names if getattr(cls, name, None) is not None))

    def _name_in_messages(self) -> str:
        return type(self).__name__

    def _fields(self) -> dict[str, Any]:
        values = vars(self)
        return {name: values[name] for name in self._field_names()}

    def _fields_as_table(self) -> dict[str, Any]:
        """The fields as a study file has them."""
        given = {name: value for name, value in self._fields().items() if value is not None}
        return {name: value.spec() if name in self._part_names else plain(value) for name, value in given.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametrised) and (type(self), self._fields()) == (type(other), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), *self._fields().values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._fields().items())})"

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"This value does not change. Use with_parameters({{'{name}': ...}}) for a changed copy.")


def members(kind: type) -> dict[str, Any]:
    """A class's attributes with those of its bases, in the order in which they were first given."""
    return {name: value for owner in reversed(kind.__mro__) for name, value in vars(owner).items()}


def address(kind: type) -> str:
    """The name by which a study file finds a user's class."""
    return f"{kind.__module__}:{kind.__qualname__}"


def is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("smilecube.")


def labelled(owner: Any, label: str) -> float:
    """The entry of `owner`'s attributes that a label such as `M[1,0]` or `jumps.mean` names."""
    name, position = entry_of(label)
    for part in name.split("."):
        owner = getattr(owner, part)
    for index in position:
        owner = owner[index]
    return owner


def _shape(value: Any) -> tuple[int, ...] | None:
    if type(value) is float:
        return ()
    if value is None:
        return None
    return (len(value), len(value[0])) if isinstance(value[0], tuple) else (len(value),)
