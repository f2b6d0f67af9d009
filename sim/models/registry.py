"""Models by name."""

import inspect
from collections.abc import Mapping
from typing import Any

from ..contracts.absent import AbsentModel
from ..contracts.model import Model
from ..helpers.errors import InputError
from ..helpers.lookup import is_refused, look_up
from ..helpers.values import refuse_unknown
from .table_2_3 import TABLE_2_3

MODELS = {
    "affine_jumps": ".presets:AffineJumps",
    "aft": ".aft.model:AFT",
    "bates": ".square_root.bates:Bates",
    "double_affine_jumps": ".presets:DoubleAffineJumps",
    "double_sqr": ".presets:DoubleSqr",
    "heston": ".square_root.heston:Heston",
    "majd": ".wishart.majd:MAJD",
    "merton": ".levy.merton:Merton",
    "rough_bergomi": ".rough.bergomi:RoughBergomi",
    "svcj": ".svcj.model:SVCJ",
    "variance_gamma": ".levy.variance_gamma:VarianceGamma",
    **{f"sv{kind}": f".gruber:SV{kind.upper()}" for kind in ("10", "20", "30", "31", "j10", "j20", "j30", "j31")},
    "rough_heston": ".rough.heston:RoughHeston",
    "hull_white": ".one_factor:HullWhite",
    "garch_sv": ".one_factor:GarchSV",
    "stein_stein": ".one_factor:SteinStein",
    "three_halves": ".one_factor:ThreeHalves",
    "log_ou": ".one_factor:LogOU",
    "log_linear": ".one_factor:LogLinear",
    "cev_sv": ".one_factor:CevSV",
    "log_ou_jumps": ".one_factor:LogOUJumps",
    "dmr_sqr": ".two_factor:DmrSqr",
    "double_log_linear": ".two_factor:DoubleLogLinear",
    "dmr_sqr_jumps": ".two_factor:DmrSqrJumps",
}


def load_model(table: Mapping[str, Any] | Model | str) -> Model:
    """The model that a study file's `[model]` table describes.

    Parameters
    ----------
    table
        A `name`, such as "heston" or "module:Class", and the parameters that differ from its defaults. With
        `preset = "table_2_3"`, the defaults of sv20, sv31, svj20 and svj31 are those of that table in Gruber (2015).
        A name alone, or a model, will do too.

    Returns
    -------
    Model
        A mistyped or inadmissible parameter raises `InputError`.
    """
    if isinstance(table, Model):
        return table
    if not isinstance(table, (Mapping, str)):
        raise InputError(f"A model is a table with a 'name', such as {{'name': 'heston'}}, not {table!r}.")
    given = {"name": table} if isinstance(table, str) else dict(table)
    name = given.pop("name", None)
    jumps = given.get("jumps")
    law = jumps.get("law") if isinstance(jumps, Mapping) else None
    if is_refused(name) or is_refused(law):
        return AbsentModel({"name": name} | given)
    if "preset" in given and isinstance(name, str) and name in MODELS:
        given = _preset(name, given.pop("preset")) | given
    found = look_up(name, MODELS, "model", __package__)
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"'{name}' is not a model. Derive it from smilecube.sim.Model.")
    if inspect.isabstract(found):
        raise InputError(f"The model '{name}' is incomplete. Define {', '.join(sorted(found.__abstractmethods__))}.")
    arguments = inspect.signature(found).parameters
    if all(each.kind is not each.VAR_KEYWORD for each in arguments.values()):
        refuse_unknown(given, arguments, f"parameter of {name}")
        for key, each in arguments.items():
            if each.default is each.empty and each.kind is not each.VAR_POSITIONAL and key not in given:
                raise InputError(f"The parameter '{key}' of {name} is missing. Add it.")
    return found(**given)


def _preset(name: str, preset: Any) -> dict[str, Any]:
    refuse_unknown([str(preset)], ["table_2_3"], "preset")
    if name not in TABLE_2_3:
        raise InputError(f"Table 2.3 has no estimate of {name}. Remove 'preset', or choose {', '.join(TABLE_2_3)}.")
    return TABLE_2_3[name]
