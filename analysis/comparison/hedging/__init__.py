"""The hedging test of a comparison, and the scores of its return forecasts."""
