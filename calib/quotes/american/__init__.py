"""American prices, converted to the European ones that every estimator expects."""
