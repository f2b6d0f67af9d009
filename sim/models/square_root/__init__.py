"""Heston's and Bates's models: independent square-root variances."""
