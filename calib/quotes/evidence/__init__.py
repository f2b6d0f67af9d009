"""Checks of what a file claims against what else it holds."""
