"""Rough volatility: a variance that is driven by a fractional kernel."""
