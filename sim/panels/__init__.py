"""Synthetic surfaces along simulated paths."""
