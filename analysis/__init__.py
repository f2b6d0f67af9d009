"""From results to answers: tables, comparisons, figures and reports."""

from ..sim.exports import lazily

_HOMES = {
    "dates_needed": ".comparison.inference",
    "delta_surface": ".factors.surface",
    "diebold_mariano": ".comparison.inference",
    "expected_variance": ".premia.term_structure",
    "feasible_set": ".factors.feasible",
    "feasible_share": ".factors.feasible",
    "forward_index": ".premia.realised",
    "jump_ratio": ".premia.jump_ratio",
    "level_residuals": ".factors.surface",
    "model_confidence_set": ".comparison.inference",
    "model_factors": ".factors.feasible",
    "model_half_lives": ".factors.states",
    "physical_drift": ".premia.drift",
    "measure_shapes": ".shapes.of_quotes",
    "model_shapes": ".shapes.of_model",
    "parameter_effects": ".shapes.of_model",
    "predictive_regression": ".forecasts.regression",
    "premium_loadings": ".premia.term_structure",
    "montecarlo_table": ".montecarlo",
    "principal_components": ".factors.components",
    "read_prices": ".premia.realised",
    "realised": ".premia.realised",
    "rejection_table": ".montecarlo",
    "smile_price": ".premia.term_structure",
    "state_factors": ".factors.states",
    "state_summary": ".factors.states",
    "stochastic_coefficients": ".factors.states",
    "stylised_facts": ".shapes.facts",
    "surface_factors": ".factors.surface",
    "swap_payoffs": ".premia.realised",
    "swap_rates": ".premia.swaps",
    "threshold_regression": ".forecasts.threshold",
    "timing_strategy": ".forecasts.strategy",
    "variance_premia": ".premia.term_structure",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
