"""How a stored array is declared."""

from dataclasses import dataclass
from typing import Any

# What an entry holds until it is computed.
FILL: dict[str, Any] = {
    "datetime64[s]": "NaT",
    "float64": float("nan"),
    "float32": float("nan"),
    "int64": -1,
    "bool": False,
    "str": "",
    "date": "NaT",
}

_COORDINATES = {
    "component": ("entry of the state", ""),
    "date": ("date", ""),
    "maturity": ("time to expiry", "years"),
    "moneyness": ("log of strike over forward", ""),
    "slot": ("position among the date's quotes", ""),
    "spot_vol": ("spot volatility", ""),
    "time": ("time since the first date", "years"),
    "z": ("moneyness over spot volatility times the root of maturity", ""),
}


@dataclass(frozen=True)
class Variable:
    name: str  # With its group, if it has one: "cube/model_iv".
    dims: tuple[str, ...]
    description: str
    dtype: str = "float64"  # A key of FILL.
    units: str = ""

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def numpy_type(self) -> str:
        return {"str": "object", "date": "datetime64[s]"}.get(self.dtype, self.dtype)

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.description} | ({"units": self.units} if self.units else {})


def coordinate_attrs(name: str) -> dict[str, str]:
    description, units = _COORDINATES.get(name, (name, ""))
    return Variable(name, (), description, units=units).attrs


def inside(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name
