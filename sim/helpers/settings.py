"""Frozen, checked options: the same classes serve Python callers and study files."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from .errors import InputError, suggest
from .limits import MOST, check_count, shortened

_OUR_MODULES = f"{__name__.partition('.')[0]}."


class Settings(BaseModel):
    """Options that refuse unknown keys. A validator reports a bad value by raising `InputError`.

    Calling the class, `read` and `replace` make the same checks, and each raises one `InputError`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    # Type checkers must not see this one, or they would take any keyword in place of the fields.
    if not TYPE_CHECKING:

        def __init__(self, /, **options: Any) -> None:
            try:
                super().__init__(**options)
            except ValidationError as error:
                raise _refusal(type(self), error, "") from None

        # Without pydantic's mark it would call this for nested tables too, whose errors would lose their dotted keys.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def read(cls, table: Mapping[str, Any], where: str = "") -> Self:
        """Build from a study file's table.

        Parameters
        ----------
        table
            The options by key.
        where
            The table's dotted name in the study file, for messages.

        Returns
        -------
        Settings
            Of this class. A bad option raises one `InputError`.
        """
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise _refusal(cls, error, where) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some options changed.

        Parameters
        ----------
        **changes
            New values by key.

        Returns
        -------
        Settings
            Of the same class.
        """
        return self.read({name: getattr(self, name) for name in self.model_fields_set} | changes)

    @field_validator("*")
    @classmethod
    def _within_limit(cls, value: Any, info: ValidationInfo) -> Any:
        key = str(info.field_name)
        if key in MOST:
            # In a user's own class, the name may mean something else.
            ours = (each for each in cls.__mro__ if each.__module__.startswith(_OUR_MODULES))
            if any(key in getattr(each, "model_fields", ()) for each in ours):
                check_count("the number", value, MOST[key])
        return value


def _refusal(root: type[Settings], error: ValidationError, where: str) -> InputError:
    # A mistyped key also makes the right one "missing", and the typo is the cause.
    first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    return InputError(_explain(root, first, where))


def _explain(root: type[Settings], problem: Mapping[str, Any], where: str) -> str:
    owner: type[BaseModel] = root
    path = where
    for part in problem["loc"]:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part in owner.model_fields:
            path = f"{path}.{part}".lstrip(".")
            owner = next(tables_in(owner.model_fields[part].annotation), owner)
    if problem["type"] == "extra_forbidden":
        key = str(problem["loc"][-1])
        return f"Unknown key '{f'{path}.{key}'.lstrip('.')}'. {suggest(key, owner.model_fields)}"
    if problem["type"] == "missing":
        return f"The key '{path}' is missing. Add it."
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
        return f"In '{path}': {cause}" if path else cause
    demand = problem["msg"].replace("Input should", "it should", 1)
    return f"'{path}' is {shortened(repr(problem['input']), 200)}, but {demand[0].lower()}{demand[1:]}."


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from tables_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def dotted_items(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested tables, by dotted key. TOML reads `jumps.mean = 0` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from dotted_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
