"""From a model to numbers: paths, prices, implied volatilities and expansions."""

from .exports import lazily

_HOMES = {
    "AffineModel": ".models.base",
    "DeclaredAffineModel": ".declared.affine",
    "DeclaredModel": ".declared.model",
    "Equations": ".declared.equations",
    "Factor": ".declared.model",
    "Heston": ".models.heston",
    "InputError": ".errors",
    "Model": ".models.base",
    "NumericalFailure": ".errors",
    "PHYSICAL": ".models.thesis",
    "Parameter": ".declared.model",
    "SVI": ".cumulants.svi",
    "american_price": ".pricing.american",
    "american_vol": ".pricing.american",
    "black_price": ".pricing.black",
    "black_vol": ".pricing.black",
    "call_and_put_prices": ".pricing.prices",
    "cumulant_vols": ".cumulants.expansion",
    "expansion_terms": ".expansions.terms",
    "fit_svi": ".cumulants.svi_fit",
    "from_cholesky": ".models.matrix_state",
    "from_polar": ".models.matrix_state",
    "implied_vols": ".pricing.prices",
    "load_model": ".models.registry",
    "monte_carlo_prices": ".declared.pricing",
    "option_prices": ".pricing.prices",
    "short_maturity_vols": ".expansions.one_factor",
    "return_cumulants": ".cumulants.expansion",
    "simulate": ".paths.simulate",
    "to_cholesky": ".models.matrix_state",
    "to_polar": ".models.matrix_state",
    "vanilla_price": ".pricing.black",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
