"""The models of Tables 3 and 4 of Aït-Sahalia, Li and Li (2021), by name. Nothing heavy is imported here."""

_HOMES = {
    "hull_white": "one_factor:HullWhite",
    "garch_sv": "one_factor:GarchSV",
    "stein_stein": "one_factor:SteinStein",
    "three_halves": "one_factor:ThreeHalves",
    "log_ou": "one_factor:LogOU",
    "log_linear": "one_factor:LogLinear",
    "cev_sv": "one_factor:CevSV",
    "log_ou_jumps": "one_factor:LogOUJumps",
    "dmr_sqr": "two_factor:DmrSqr",
    "double_log_linear": "two_factor:DoubleLogLinear",
    "dmr_sqr_jumps": "two_factor:DmrSqrJumps",
}
MODELS = {name: f"{__package__}.{home}" for name, home in _HOMES.items()}

# In the paper's order. Those with a transform are in `sim.models`.
TABLE_3 = (
    *("hull_white", "garch_sv", "stein_stein", "heston", "three_halves", "log_ou", "log_linear", "cev_sv"),
    *("dmr_sqr", "double_log_linear", "double_sqr"),
)
TABLE_4 = ("affine_jumps", "log_ou_jumps", "double_affine_jumps", "dmr_sqr_jumps")


def name_of(kind: type) -> str:
    """The name by which `load_model` finds this class."""
    address = f"{kind.__module__}:{kind.__qualname__}"
    return next((name for name, home in MODELS.items() if home == address), address)
