"""Modules that a release had elsewhere. Extensions imported their contracts from them, and study files named them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "smilecube."
# From each old module to the one that now holds its names.
_OF_SIM = {
    **{name: f"helpers.{name}" for name in ("arrays", "errors", "seeds", "settings")},
    "surfaces": "panels.surfaces",
    "synthetic": "panels.synthetic",
    "models.base": "contracts.model",
    "models.bates": "models.square_root.bates",
    "models.dynamics": "contracts.dynamics",
    "models.heston": "models.square_root.heston",
    "models.jumps": "jumps.laws",
    "models.majd": "models.wishart.majd",
    "models.matrix_state": "contracts.matrix_state",
    "models.merton": "models.levy.merton",
    "models.thesis": "models.gruber",
    "models.variance_gamma": "models.levy.variance_gamma",
    "paths.request": "contracts.request",
    "declared.one_factor": "models.one_factor",
    "declared.pricing": "pricing.monte_carlo",
    "declared.two_factor": "models.two_factor",
}
MOVED = {f"sim.{old}": f"sim.{new}" for old, new in _OF_SIM.items()}
MOVED["calib.quotes.account"] = "calib.quotes.cleaning_log"  # Filters of warnings name it.


class _Finder:
    """Python asks it last, so only for a module that has no file."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_PACKAGE + MOVED[module.__name__.removeprefix(_PACKAGE)])
        vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})


def keep_old_modules() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.append(_Finder())
