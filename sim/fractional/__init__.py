"""The fractional Riccati equation of a rough square-root variance."""
