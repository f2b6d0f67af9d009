"""The options of the reader: the `[data]` table of a study file, less `quotes`."""

import datetime
import os
import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...sim.helpers.errors import InputError, suggest
from ...sim.helpers.settings import Settings
from .layouts.known import FIELDS, LAYOUTS

# Gruber (2015), section 2.2.1, after Bakshi, Cao and Chen (1997).
_GRUBER = {"min_price": 0.375, "min_days": 10, "max_days": 365, "drop_unchanged": True, "drop_below_tick": True}
_TIME = r"([01]?\d|2[0-3])(:[0-5]\d){1,2}"
FILE_OPTIONS = ("zero_curve", "forward_file", "dividends")


class ReadOptions(Settings):
    """Each description is also the help of the option of `smilecube import`."""

    layout: str | None = Field(default=None, description="The layout's name, if it is not to be recognised.")
    columns: dict[str, str] = Field(default={}, description="The file's column for a field, such as strike=Basispreis.")
    sheet: str | None = Field(default=None, description="The one sheet to read of a workbook.")
    encoding: str | None = Field(default=None, description="The code page, if it is neither Unicode nor Western.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order in a date like 05/06/19."
    )
    values: Literal["prices", "volatilities"] | None = Field(default=None, description="What the quotes are.")
    vol_unit: Literal["decimal", "percent"] | None = Field(default=None, description="The unit of volatilities.")
    rate_unit: Literal["decimal", "percent"] | None = Field(
        default=None, description="The unit of rate and dividend columns."
    )
    maturity_unit: Literal["years", "days"] | None = Field(default=None, description="The unit of a maturity column.")
    price_unit: Literal["currency", "underlying"] | None = Field(
        default=None, description="The unit of prices: 'underlying' for those in coins."
    )
    strike_scale: float | None = Field(default=None, gt=0, description="What the file's strikes are divided by.")

    date: str | None = Field(default=None, description="For files with no date column: YYYY-MM-DD, or 'filename'.")
    expiry: str | None = Field(default=None, description="For files of one expiry: YYYY-MM-DD, or 'filename'.")
    type: Literal["call", "put"] | None = Field(default=None, description="For files that do not say which they hold.")
    call_word: str | None = Field(default=None, description="How the type column says 'call', if that is not known.")
    put_word: str | None = Field(default=None, description="How the type column says 'put', if that is not known.")
    settlement: Literal["am", "pm"] | None = Field(
        default=None, description="For files with no flag and no option root."
    )
    expiry_time: str | None = Field(
        default=None, description="When options settle, as HH:MM on the quotes' own clock. Maturities then count hours."
    )
    exercise: Literal["european", "american"] | None = Field(
        default=None, description="The style, if the files do not say. American prices are converted."
    )
    underlying: str | None = Field(default=None, description="The one to read, of several.")
    snapshot: str | None = Field(
        default=None, description="Of an option's quotes in a day: first, last, or the latest up to HH:MM."
    )
    duplicates: Literal["drop", "first", "last"] | None = Field(
        default=None, description="Of differing quotes of one option."
    )

    forwards: Literal["auto", "file", "parity", "spot"] = Field(
        default="auto", description="Where forwards and discounts come from."
    )
    spot: float | None = Field(
        default=None, gt=0, description="The underlying's price, for one date's file without it."
    )
    rate: float | None = Field(default=None, gt=-0.2, lt=1, description="A continuous rate, as a decimal.")
    dividend: float | None = Field(default=None, gt=-1, lt=1, description="A continuous dividend yield, as a decimal.")
    dividends: str | None = Field(default=None, description="A file of cash dividends: the ex-date and the amount.")
    zero_curve: str | None = Field(
        default=None, description="OptionMetrics' zero-curve file: date, days, rate in percent."
    )
    forward_file: str | None = Field(
        default=None, description="OptionMetrics' forward file: date, expiration, ForwardPrice."
    )

    calendar: str = Field(
        default="auto", description="Whose closed days are dropped: auto, us, none, or an exchange such as XEUR."
    )
    keep_stale_dates: bool = Field(default=False, description="Keep a date that repeats the one before it.")
    use_in_the_money: bool = Field(default=False, description="Convert an in-the-money option whose twin has no quote.")
    filters: Literal["gruber"] | None = Field(
        default=None, description="Defaults for the filters, as in Gruber (2015)."
    )
    min_price: float = Field(default=0.0, ge=0, description="The least mid price, in currency.")
    min_days: float = Field(default=0.0, ge=0, description="The least calendar days to expiry.")
    max_days: float | None = Field(default=None, gt=0, description="The most calendar days to expiry.")
    min_volume: float = Field(default=0.0, ge=0, description="The least contracts traded.")
    min_open_interest: float = Field(default=0.0, ge=0, description="The least open interest.")
    drop_unchanged: bool = Field(default=False, description="Drop quotes equal to those of the date before.")
    drop_below_tick: bool = Field(
        default=False, description="Drop spreads under 0.05, or under 0.10 from a price of 3."
    )

    @property
    def files(self) -> dict[str, str]:
        """The companion files, by the option that names each."""
        return {name: path for name in FILE_OPTIONS if (path := getattr(self, name))}

    def relative_to(self, folder: Path) -> Self:
        """With the files that these options name taken from `folder`, as a study file's are."""
        return self.replace(**{name: str(folder / Path(path).expanduser()) for name, path in self.files.items()})

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, table: Any) -> Any:
        return _GRUBER | table if isinstance(table, dict) and table.get("filters") == "gruber" else table

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max_days is not None and self.max_days < self.min_days:
            raise InputError(f"max_days is {self.max_days:g}, which is below min_days, {self.min_days:g}. Raise it.")
        if self.call_word is not None and self.call_word.casefold() == (self.put_word or "").casefold():
            raise InputError(f"call_word and put_word are both '{self.call_word}'. Give each its own.")
        return self

    @field_validator(
        "date", "expiry", "expiry_time", "snapshot", "underlying", "call_word", "put_word", *FILE_OPTIONS, mode="before"
    )
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        # TOML has dates and times of its own, and OptionMetrics names an underlying by a number.
        if isinstance(value, datetime.date):
            return f"{value:%Y-%m-%d}"
        return str(value) if isinstance(value, datetime.time | int | Path) else value

    @field_validator("date", "expiry")
    @classmethod
    def _iso_date(cls, text: str | None) -> str | None:
        try:
            return text if text in (None, "filename") else datetime.date.fromisoformat(str(text)).isoformat()
        except ValueError:
            raise InputError(f"'{text}' is not a date. Write YYYY-MM-DD, or 'filename'.") from None

    @field_validator("snapshot")
    @classmethod
    def _clock_time(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(f"first|last|{_TIME}", text):
            raise InputError(f"'{text}' is not a snapshot. Write first, last, or a time such as 15:45.")
        return text

    @field_validator("expiry_time")
    @classmethod
    def _time_of_day(cls, text: str | None) -> str | None:
        if text is not None and not re.fullmatch(_TIME, text):
            raise InputError(f"'{text}' is not a time of day. Write one such as 08:00.")
        return text

    @field_validator("layout")
    @classmethod
    def _known_layout(cls, name: str | None) -> str | None:
        if name is not None and name not in LAYOUTS:
            raise InputError(f"Unknown layout '{name}'. {suggest(name, LAYOUTS)}")
        return name

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, name: str) -> str:
        if name.lower() in ("auto", "us", "none"):
            return name.lower()
        from exchange_calendars import get_calendar_names

        names = {each.upper(): each for each in get_calendar_names()}
        if name.upper() not in names:
            raise InputError(
                f"Unknown calendar '{name}'. Write auto, us, none, or an exchange's code, such as XEUR, XLON or XSHG."
                f" {suggest(name.upper(), names)}"
            )
        return names[name.upper()]

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str]) -> dict[str, str]:
        for field in columns:
            if field not in FIELDS:
                raise InputError(f"Unknown field '{field}'. {suggest(field, FIELDS)} Write field = \"your column\".")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise InputError(f"Unknown encoding '{name}'. Name one such as cp1251 or shift_jis.") from None
        return name


def is_store(given: Any) -> bool:
    """Whether what is given as quotes names a store, and not files or a table."""
    if not isinstance(given, str | os.PathLike):
        return False
    return "://" in str(given) or Path(os.path.expanduser(given), "zarr.json").is_file()


def how_to_set(option: str, *values: str) -> str:
    """The words that tell a user how to settle a question, in a study file and on the command line."""
    flag = option.replace("_", "-")
    return f"{option} = {' or '.join(values)} under [data] (run: --set data.{option}=..., import: --{flag})"


def how_to_name(field: str) -> str:
    """Likewise, for the column of a field."""
    commands = f"run: --set data.columns.{field}=..., import: --column {field}=..."
    return f'columns = {{{field} = "..."}} under [data] ({commands})'
