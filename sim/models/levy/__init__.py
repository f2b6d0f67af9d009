"""Models with independent returns, and so with no state."""
