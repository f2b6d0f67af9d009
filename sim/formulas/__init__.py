"""Arithmetic that is recorded once, so that kernels can run it and Taylor series can differentiate it."""
