"""Weekly panels of rough Heston at index-option parameters, with either kind of state."""

_DESIGN = {
    "dates": 260,
    "step": 1 / 52,
    "days": [14, 45, 90, 180, 365],
    "z": {"start": -1.6, "stop": 1.2, "count": 7},
    "noise": 0.003,
}
_MODEL = {"name": "rough_heston", "hurst": 0.15, "kappa": 1.0, "xi": 0.4, "rho": -0.65}
SPOT = {"model": _MODEL | {"theta": 0.05}, "synthetic": _DESIGN, "seed": 1}
CURVE = {"model": _MODEL | {"curve_days": [10, 60, 180]}, "synthetic": _DESIGN, "seed": 1}
