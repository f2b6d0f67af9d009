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


# The first line of each entry is also the help of the option of `smilecube import`.
class ReadOptions(Settings):
    """The reader's keys of the `[data]` table, which are also the options of `read_quotes` and `smilecube import`.

    Parameters
    ----------
    layout
        The layout's name, if it is not to be recognised.
        docs/topics/quote-files.md lists the names.
    columns
        The file's column for a field, such as strike=Basispreis.
        A table from field to heading, for the columns that are not recognised.
    sheet
        The one sheet to read of a workbook.
    encoding
        The code page, if it is neither Unicode nor Western.
        Such as "cp1251" or "gbk".
    decimal
        The decimal mark.
        "." or ",". By default the numbers must show it.
    date_order
        The order in a date like 05/06/19.
        "dmy", "mdy" or "ymd". By default the dates must show it.
    values
        What the quotes are.
        "prices" or "volatilities". By default the columns must show it.
    vol_unit
        The unit of volatilities.
        "decimal" or "percent". By default their size must show it.
    rate_unit
        The unit of rate and dividend columns.
        "decimal" or "percent". It must be given if a value is above 0.2.
    maturity_unit
        The unit of a maturity column.
        "years" or "days". By default the values must show it.
    price_unit
        The unit of prices: 'underlying' for those in coins.
        Otherwise "currency".
    strike_scale
        What the file's strikes are divided by.
        Such as 1000. By default the layout's.
    date
        For files with no date column: YYYY-MM-DD, or 'filename'.
    expiry
        For files of one expiry: YYYY-MM-DD, or 'filename'.
    type
        For files that do not say which they hold.
        "call" or "put".
    call_word
        How the type column says 'call', if that is not known.
    put_word
        How the type column says 'put', if that is not known.
    settlement
        For files with no flag and no option root.
        "am" or "pm". The maturity of an option that settles in the morning is 6.5 hours shorter.
    expiry_time
        When options settle, as HH:MM on the quotes' own clock. Maturities then count hours.
    exercise
        The style, if the files do not say. American prices are converted.
        "european" or "american".
    underlying
        The one to read, of several.
    snapshot
        Of an option's quotes in a day: first, last, or the latest up to HH:MM.
    duplicates
        Of differing quotes of one option.
        Keep the "first" or the "last", or "drop" them.
    forwards
        Where forwards and discounts come from.
        "auto", the default, takes the files' forwards unless put-call parity refutes them, and otherwise parity's.
        "file" keeps the files' even then. "parity" passes over the files'. "spot" grows the spot at the rate less the
        dividend.
    spot
        The underlying's price, for one date's file without it.
    rate
        A continuous rate a year, as a decimal.
    dividend
        A continuous dividend yield a year, as a decimal.
    dividends
        A file of cash dividends: the ex-date and the amount.
    zero_curve
        OptionMetrics' zero-curve file: date, days, rate in percent.
    forward_file
        OptionMetrics' forward file: date, expiration, ForwardPrice.
    calendar
        Whose closed days are dropped: auto, us, none, or an exchange such as XEUR.
        The default, "auto", takes "us" for US layouts, symbols and indexes.
    keep_stale_dates
        Keep a date that repeats the one before it.
        Default false.
    use_in_the_money
        Convert an in-the-money option whose twin has no quote.
        Default false.
    filters
        Defaults for the filters, as in Gruber (2015).
        "gruber" sets `min_price` to 0.375, `min_days` to 10, `max_days` to 365, `drop_unchanged` and `drop_below_tick`.
    min_price
        The least mid price, in currency.
        Default 0.
    min_days
        The least calendar days to expiry.
        Default 0.
    max_days
        The most calendar days to expiry.
        By default there is no limit.
    min_volume
        The least contracts traded.
        Default 0.
    min_open_interest
        The least open interest.
        Default 0.
    drop_unchanged
        Drop quotes equal to those of the date before.
        Default false.
    drop_below_tick
        Drop spreads under 0.05, or under 0.10 from a price of 3.
        Default false.
    """

    layout: str | None = None
    columns: dict[str, str] = Field(default={})
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    values: Literal["prices", "volatilities"] | None = None
    vol_unit: Literal["decimal", "percent"] | None = None
    rate_unit: Literal["decimal", "percent"] | None = None
    maturity_unit: Literal["years", "days"] | None = None
    price_unit: Literal["currency", "underlying"] | None = None
    strike_scale: float | None = Field(default=None, gt=0)

    date: str | None = None
    expiry: str | None = None
    type: Literal["call", "put"] | None = None
    call_word: str | None = None
    put_word: str | None = None
    settlement: Literal["am", "pm"] | None = None
    expiry_time: str | None = None
    exercise: Literal["european", "american"] | None = None
    underlying: str | None = None
    snapshot: str | None = None
    duplicates: Literal["drop", "first", "last"] | None = None

    forwards: Literal["auto", "file", "parity", "spot"] = "auto"
    spot: float | None = Field(default=None, gt=0)
    rate: float | None = Field(default=None, gt=-0.2, lt=1)
    dividend: float | None = Field(default=None, gt=-1, lt=1)
    dividends: str | None = None
    zero_curve: str | None = None
    forward_file: str | None = None

    calendar: str = "auto"
    keep_stale_dates: bool = False
    use_in_the_money: bool = False
    filters: Literal["gruber"] | None = None
    min_price: float = Field(default=0.0, ge=0)
    min_days: float = Field(default=0.0, ge=0)
    max_days: float | None = Field(default=None, gt=0)
    min_volume: float = Field(default=0.0, ge=0)
    min_open_interest: float = Field(default=0.0, ge=0)
    drop_unchanged: bool = False
    drop_below_tick: bool = False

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
